"""Schedules that also hold the network's values against known ones."""

from functools import cached_property

import numpy as np

from engine.search.selfplay import children
from training.environments.episode import Episode
from training.environments.random_turn import RandomTurnEnvironment, RandomTurnHex, black_chance
from training.schedules.league import Opponents, read_model
from training.schedules.ratings import EloSchedule
from training.search.algorithms import PLAIN
from training.search.batch import BatchSearch
from training.search.networks import Weights
from training.selfplay.actor import LEARNER, Actor, Matchups
from training.selfplay.trajectory import NEVER

HELD_OUT_GAMES = 500

POSITIONS, VISITS = 512, 50
LEAST_EMPTY = 0.2  # of the board: past that, few games are still open


class ValueStageSchedule(EloSchedule):
    """AlphaGo's value stage, in which the run's first network plays all the games.

    The networks that it is `against`, if any, lead up to the kept position.
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        self._leaders = Opponents(self.config.against, self.environment.blank).current()
        self._held_out: list[Episode] = []

    def matchups(self) -> Matchups:
        models: dict[str, Weights] = {LEARNER: self.ratings.model(0)}
        models |= {name: read_model(name) for name in self._leaders}
        return Matchups(models, {(LEARNER, name): 1.0 for name in self._leaders or [LEARNER]})

    def rate(self) -> dict[str, float]:
        if not (figures := super().rate()):
            return {}
        self._hold_out()
        errors = self._error(self.best()), self._error(self.ratings.model(0))
        return figures | dict(zip(("value_error", "first_value_error"), errors, strict=True))

    def _hold_out(self) -> None:
        if not self._held_out:
            actor = Actor(self.environment, self.config, self.load, np.random.default_rng(0))
            actor.use(self.matchups())
            while len(self._held_out) < HELD_OUT_GAMES:
                self._held_out += [game for game in actor.advance(NEVER) if len(game.turns)]

    def _error(self, model: bytes) -> float:
        """Return the paper's mean squared error, which is 0.5 for a network that knows nothing."""
        positions = [self.environment.start(episode.terms) for episode in self._held_out]
        for position, episode in zip(positions, self._held_out, strict=True):
            for move in episode.moves[: episode.turns[0]].tolist():
                position.play(move)
        searcher = BatchSearch(
            self.environment.blank, self.load(model), len(positions), self.random()
        )
        values = searcher.evaluate(positions).outlooks["value"]
        return float(np.mean((values - [e.outcome.winner for e in self._held_out]) ** 2 / 2))


class RandomTurnSchedule(EloSchedule):
    """Random-turn Hex, whose exact values show the errors of the network and the search."""

    def rate(self) -> dict[str, float]:
        if not (figures := super().rate()):
            return {}
        games, exact = self._test_positions
        searcher = BatchSearch(
            self.environment.blank, self.load(self.best()), POSITIONS, self.random()
        )
        at_once = searcher.evaluate(games).outlooks["value"].copy()
        nodes, _ = children(searcher.search(games, PLAIN, VISITS).forest)
        searched = nodes["average"]["value"][np.arange(POSITIONS), nodes["visits"].argmax(1)]
        errors = np.abs((1 + np.array([at_once, searched])) / 2 - exact).mean(1)
        return figures | dict(zip(("network_error", "search_error"), errors.tolist(), strict=True))

    @cached_property
    def _test_positions(self) -> tuple[list[RandomTurnHex], list[float]]:
        """Positions and their exact values: the same in every run, and of all stages."""
        environment, random = self.environment, np.random.default_rng(0)
        assert isinstance(environment, RandomTurnEnvironment)
        stages = 1 + round((1 - LEAST_EMPTY) * environment.blank.points)
        games = [
            environment.start(environment.set_up(n % stages, random)) for n in range(POSITIONS)
        ]
        return games, [black_chance(game, random) for game in games]
