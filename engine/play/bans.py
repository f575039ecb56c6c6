"""Moves that a user wants left out of a search."""

from collections.abc import Sequence

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Game

DEEPEST = np.iinfo(np.int32).max


class Bans:
    def __init__(self, game: Game) -> None:
        self._depths = np.zeros((len(Colour), game.points + 1), np.int32)

    @property
    def depths(self) -> np.ndarray | None:
        """In the form that `Search.start` takes."""
        return self._depths if self._depths.any() else None

    def avoid(self, colour: Colour, moves: Sequence[int], depth: int) -> None:
        """`colour` plays none of these within the first `depth` moves of a line."""
        row = self._depths[colour - 1]
        row[list(moves)] = np.maximum(row[list(moves)], min(max(depth, 0), DEEPEST))

    def allow(self, colour: Colour, moves: Sequence[int], depth: int) -> None:
        """`colour` plays only these within the first `depth` moves of a line."""
        self.avoid(colour, sorted(set(range(self._depths.shape[1])) - set(moves)), depth)
