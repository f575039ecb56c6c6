"""A simple evaluation of Go for alpha-beta: each point goes to the nearer colour."""

import numpy as np

from engine.games.colour import Colour
from engine.games.go.game import Go

LIBERTY = 0.1  # in points: enough that it passes rather than fill its own eyes


def evaluate(game: Go) -> float:
    """Guess Black's lead by area. Every stone counts as alive."""
    if game.is_over:
        return 0.0 if game.is_void else game.area_score()
    stones = game.stones()
    black, white, open_ = stones == Colour.BLACK, stones == Colour.WHITE, stones == 0
    liberties = int((_grown(black) & open_).sum()) - int((_grown(white) & open_).sum())
    while (reached := _grown(black | white) & open_).any():
        black, white = black | (_grown(black) & reached), white | (_grown(white) & reached)
        open_ &= ~reached
    return int(black.sum()) - int(white.sum()) + LIBERTY * liberties - game.total_komi


def _grown(points: np.ndarray) -> np.ndarray:
    """Add the neighbours of these points to them."""
    grown = points.copy()
    grown[1:] |= points[:-1]
    grown[:-1] |= points[1:]
    grown[:, 1:] |= points[:, :-1]
    grown[:, :-1] |= points[:, 1:]
    return grown
