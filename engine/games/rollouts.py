"""The interface of a game's rollouts: quick random games, played to the very end."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from engine.games.game import Game

SEEDS = 1 << 32  # Numba has one generator for each thread, so every call seeds it anew


class Outcomes(NamedTuple):
    """How a batch of games ended, for Black."""

    margins: np.ndarray  # float32 [n]: the lead, or 1 and -1 in a game that has no score
    ownership: np.ndarray  # float32 [n, points]: 1, 0 or -1

    @classmethod
    def empty(cls, count: int, points: int) -> Self:
        return cls(np.empty(count, np.float32), np.empty((count, points), np.float32))


class Rollouts(Protocol):
    """For one board size and one thread. Position i is `lines[i, :depths[i]]` from the root."""

    def set_root(self, game: Game) -> None:
        """Take a snapshot of `game`."""

    def play_out(self, lines: np.ndarray, depths: np.ndarray) -> Outcomes:
        """One game from each position."""

    def preferences(self, lines: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """float32 [n, points]: in proportion to the chance that a rollout begins there."""
