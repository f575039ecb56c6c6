"""An actor keeps many games going. Weights go in and episodes come out: it shares nothing else."""

import numpy as np

from engine.networks.network import Network
from training.config import SelfPlayConfig
from training.selfplay.algorithms import ALGORITHMS
from training.selfplay.episode import Episode, Outcome
from training.selfplay.lockstep import Lockstep
from training.selfplay.rulebook import Rulebook, has_ended


class Actor:
    def __init__(
        self,
        rulebook: Rulebook,
        config: SelfPlayConfig,
        network: Network,
        random: np.random.Generator,
    ) -> None:
        self._rulebook, self._config, self._random = rulebook, config, random
        self.lockstep = Lockstep(
            rulebook.blank, network, config.parallel_games, random, config.knowledge
        )
        self._tables = [self._new_table() for _ in range(config.parallel_games)]

    def advance(self, resign_below: float) -> list[Episode]:
        """Make a move in every game. Those that end are returned, and replaced."""
        config, games = self._config, [table.game for table in self._tables]
        # Playout cap randomisation (Wu 2019). One draw serves all games, to keep the batches full.
        full = self._random.random() < config.full_share
        found = ALGORITHMS[config.algorithm](self.lockstep, games, full, config, self._random)
        policies, finished = found.policies.astype(np.float16), []
        for row, move in enumerate(found.moves.tolist()):
            table = self._tables[row]
            table.note(float(found.values[row]), policies[row].copy() if full else None)
            if outcome := table.play(move, resign_below):
                finished.append(table.episode(outcome))
                self._tables[row] = self._new_table()
        return finished

    def _new_table(self) -> "_Table":
        may_resign = self._random.random() >= self._config.played_out
        return _Table(self._rulebook, may_resign, self._random)


class _Table:
    """A game in progress, with what its searches found."""

    def __init__(self, rulebook: Rulebook, may_resign: bool, random: np.random.Generator) -> None:
        self._rulebook, self._may_resign = rulebook, may_resign
        self._terms = rulebook.draw_terms(random)
        self.game = rulebook.start(self._terms).copy()
        self._values: list[float] = []
        self._policies: dict[int, np.ndarray] = {}
        self._lowest = {1: 1.0, -1: 1.0}  # by the player's sign

    def note(self, value: float, policy: np.ndarray | None) -> None:
        if policy is not None:
            self._policies[len(self._values)] = policy
        self._values.append(value)

    def play(self, move: int, resign_below: float) -> Outcome | None:
        sign = self.game.to_move.sign
        self.game.play(move)  # even before resigning, so that each search has its move
        if has_ended(self.game, self._rulebook):
            return self._rulebook.judge(self.game)
        if len(self._values) > self._rulebook.first_resignation:
            self._lowest[sign] = min(self._lowest[sign], sign * self._values[-1])
            if self._may_resign and sign * self._values[-1] < resign_below:
                return Outcome(winner=-sign)
        return None

    def episode(self, outcome: Outcome) -> Episode:
        closest_call = min(low for sign, low in self._lowest.items() if sign != -outcome.winner)
        return Episode(
            self._terms,
            np.array([turn.move for turn in self.game.history]),
            np.array(self._values),
            np.array(list(self._policies), int),
            np.array(list(self._policies.values())).reshape(-1, self.game.points + 1),
            outcome,
            None if self._may_resign else closest_call,
        )
