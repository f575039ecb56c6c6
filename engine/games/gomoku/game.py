"""The rules of free-style Gomoku, and its classical evaluation by open lines."""

import functools

import numpy as np

from engine.games.game import GameLength
from engine.games.simple import grid
from engine.games.simple.game import Board, SimpleGame

FIVE = 5
# What five points in a row are worth to the only player with stones there, by their number.
# The mover's are worth more, since they can grow first: the mover's four is a win.
MOVER_WORTH = np.array([0, 1, 8, 64, 10_000, 0])
WAITER_WORTH = np.array([0, 1, 6, 36, 216, 0])


class Gomoku(SimpleGame):
    """Five or more stones in a straight line win. No move is forbidden, and a full board draws."""

    name = "gomoku"
    sizes = (15, 9)
    size_limits = (FIVE, 25)
    length = GameLength(likely=0.12, fewest_likely=8, possible=0.5, fewest_possible=5)
    symmetry = "square"
    hint_planes = 2 * (FIVE - 1)

    def winner(self, board: Board, point: int) -> int:
        return board[point] if self.longest_line(board, point) >= FIVE else 0

    def evaluate(self, board: Board, player: int) -> float:
        lines = np.asarray(board)[_lines(self.width, self.height)]
        own, other = (lines == player).sum(axis=0), (lines == -player).sum(axis=0)
        return player * float(MOVER_WORTH[own] @ (other == 0) - WAITER_WORTH[other] @ (own == 0))

    def hints(self, boards: np.ndarray) -> np.ndarray:
        """Count, at each empty point, the open fives through it with 1 to 4 stones of each side.

        The counts are alike in all directions. From the stones alone, a short run of self-play
        learns rows and columns, and never meets a diagonal.
        """
        lines = boards[:, _lines(self.width, self.height)]
        own, other = (lines > 0).sum(axis=1), (lines < 0).sum(axis=1)
        stones = np.stack([own * (other == 0), other * (own == 0)], axis=1)
        fives = stones[:, :, None] == np.arange(1, FIVE)[:, None]
        counts = fives.reshape(-1, own.shape[1]) @ _crossings(self.width, self.height)
        return np.sqrt(counts).reshape(-1, self.hint_planes, self.points) * (boards == 0)[:, None]


@functools.cache
def _lines(width: int, height: int) -> np.ndarray:
    """List every five points in a row, as int [FIVE, lines]."""
    lines = [
        (point, *ray[: FIVE - 1])
        for point, rays in enumerate(grid.rays(width, height))
        for ray in rays[: grid.AXES]
        if len(ray) >= FIVE - 1
    ]
    return np.array(lines).T.copy()


@functools.cache
def _crossings(width: int, height: int) -> np.ndarray:
    """Mark the points of each line, as float32 [lines, points]."""
    return np.eye(width * height, dtype=np.float32)[_lines(width, height)].sum(axis=0)
