"""The coach of random-turn Hex, which also holds the network's values against the exact ones."""

from functools import cached_property

import numpy as np

from engine.search.targets import children
from training.environments.random_turn import RandomTurnHex, RandomTurnRulebook, black_chance
from training.schedules.rating import RatingCoach
from training.selfplay.algorithms import PLAIN
from training.selfplay.lockstep import Lockstep

POSITIONS, VISITS = 512, 50
LEAST_EMPTY = 0.2  # of the board: past that, few games are still open


class RandomTurnCoach(RatingCoach):
    def rate(self) -> dict[str, float]:
        if not (figures := super().rate()):
            return {}
        games, exact = self._exam
        lockstep = Lockstep(self.rulebook.blank, self.load(self.best()), POSITIONS, self.random())
        at_once = lockstep.look_at(games).outlooks["value"].copy()
        nodes, _ = children(lockstep.search(games, PLAIN, VISITS).forest)
        searched = nodes["average"]["value"][np.arange(POSITIONS), nodes["visits"].argmax(1)]
        errors = np.abs((1 + np.array([at_once, searched])) / 2 - exact).mean(1)
        return figures | dict(zip(("network_error", "search_error"), errors.tolist(), strict=True))

    @cached_property
    def _exam(self) -> tuple[list[RandomTurnHex], list[float]]:
        """The same positions in every run, spread evenly over the number of stones."""
        rulebook, random = self.rulebook, np.random.default_rng(0)
        assert isinstance(rulebook, RandomTurnRulebook)
        stages = 1 + round((1 - LEAST_EMPTY) * rulebook.blank.points)
        games = [rulebook.start(rulebook.set_up(n % stages, random)) for n in range(POSITIONS)]
        return games, [black_chance(game, random) for game in games]
