"""A game in progress, with what its searches found, and the rule by which it is resigned."""

import math
from collections import deque
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from training.core.config import SelfPlayConfig
from training.environments.environment import RANDOM_MOVES, Environment
from training.environments.episode import Episode, Outcome

MISTAKES = 0.05  # the share of those games that resigning may have thrown away
FEWEST_GAMES, MOST_GAMES = 40, 400
HIGHEST_THRESHOLD = -0.8  # a win rate of 10%
NEVER = -math.inf


class Trajectory:
    """Plays the moves of one game, and records them as an `Episode`."""

    def __init__(
        self,
        environment: Environment,
        config: SelfPlayConfig,
        pairing: tuple[str, str],
        random: np.random.Generator,
    ) -> None:
        self._environment, self._random, self.pairing = environment, random, pairing
        self._may_resign = random.random() >= config.played_out
        self._terms = environment.draw_terms(random)
        if pairing[0] != pairing[1]:
            self._terms["players"] = random.permutation(pairing).tolist()  # Black, then White
        self.game = environment.start(self._terms)
        self._values: list[float] = []
        self._policies: dict[int, np.ndarray] = {}
        self._lowest = {1: 1.0, -1: 1.0}  # by the player's sign

    @property
    def mover(self) -> str:
        return self._terms.get("players", self.pairing)[self.game.to_move.sign < 0]

    def play(
        self, move: int, value: float, policy: np.ndarray | None, resign_below: float
    ) -> Episode | None:
        """Play a move, which is learned from if it has a policy. Return the episode if it ends."""
        if len(self._values) < (opening := self._terms.get(RANDOM_MOVES, 0)):
            move, policy = self._random_move(), None
        if policy is not None:
            self._policies[len(self._values)] = policy
        self._values.append(value)
        sign = self.game.to_move.sign
        self.game.play(move)  # even before resigning, so that each search has its move
        if self._environment.has_ended(self.game):
            return self._episode(self._environment.outcome(self.game))
        if len(self._values) > max(self._environment.first_resignation, opening):
            self._lowest[sign] = min(self._lowest[sign], sign * value)
            if self._may_resign and sign * value < resign_below:
                return self._episode(Outcome(winner=-sign))
        return None

    def _random_move(self) -> int:
        return int(self._random.choice(np.flatnonzero(self.game.legal_moves())))

    def _episode(self, outcome: Outcome) -> Episode:
        closest_call = min(low for sign, low in self._lowest.items() if sign != -outcome.winner)
        return Episode(
            self._terms,
            np.array([turn.move for turn in self.game.history]),
            np.array(self._values),
            np.array(list(self._policies), int),
            np.array(list(self._policies.values())).reshape(-1, len(self.game.legal_moves())),
            outcome,
            None if self._may_resign else closest_call,
            self._environment.trace(self.game),
        )


class OnePositionTrajectory(Trajectory):
    """A game of AlphaGo's value stage, of which only one position is kept.

    A game's positions share one result, which a network would learn by heart. The second player of
    the pairing leads up to the position, a random move makes it, and the first finishes the game.
    """

    @cached_property
    def _kept_turn(self) -> int:
        return int(self._random.integers(self.game.points * 2 // 3)) + 1

    @property
    def mover(self) -> str:
        return self.pairing[len(self.game.history) < self._kept_turn]

    def play(
        self, move: int, value: float, policy: np.ndarray | None, resign_below: float
    ) -> Episode | None:
        turn = len(self.game.history)
        if turn == self._kept_turn - 1:
            move = self._random_move()
        return super().play(move, value, policy if turn == self._kept_turn else None, resign_below)


class Resignation:
    """AlphaGo Zero's resignation threshold, set from the games in which nobody could resign."""

    def __init__(self, earlier: Iterable[Episode] = ()) -> None:
        self._closest_calls: deque[float] = deque(maxlen=MOST_GAMES)
        self.learn(earlier)

    def learn(self, episodes: Iterable[Episode]) -> None:
        self._closest_calls.extend(e.closest_call for e in episodes if e.closest_call is not None)

    @property
    def threshold(self) -> float:
        """The value below which the mover resigns, where -1 is a certain loss."""
        if len(self._closest_calls) < FEWEST_GAMES:
            return NEVER
        return min(float(np.quantile(self._closest_calls, MISTAKES)), HIGHEST_THRESHOLD)
