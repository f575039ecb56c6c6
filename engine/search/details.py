"""Averages of the evaluator's details, such as ownership, over a search and under each root move.

Nodes are too many to hold these, so they cover the leaves since the root was last planted.
"""

import numpy as np

from engine.kernels import kernel
from engine.search.evaluator import Leaves


class Details:
    def __init__(self, moves: int) -> None:
        self._counts = np.zeros(moves)
        self.restart(np.zeros(0, np.float32))

    def restart(self, root: np.ndarray) -> None:
        self._root = root.astype(float)
        self._counts.fill(0)
        self._sums = np.zeros((len(self._counts), len(root)))
        self._squares = self._root**2

    def add(self, leaves: Leaves, details: np.ndarray) -> None:
        details = np.ascontiguousarray(details)  # another layout would be compiled in mid-game
        _add(leaves.lines, details, self._counts, self._sums, self._squares)

    def mean(self) -> np.ndarray:
        return (self._root + self._sums[self._counts > 0].sum(axis=0)) / (1 + self._counts.sum())

    def stdev(self) -> np.ndarray:
        return np.sqrt(np.maximum(self._squares / (1 + self._counts.sum()) - self.mean() ** 2, 0))

    def after(self, move: int) -> np.ndarray:
        return self._sums[move] / self._counts[move] if self._counts[move] else self._root


@kernel
def _add(
    lines: np.ndarray,
    details: np.ndarray,
    counts: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    for row in range(len(details)):
        move = lines[row, 0]
        counts[move] += 1
        for index in range(details.shape[1]):
            sums[move, index] += details[row, index]
            squares[index] += details[row, index] ** 2
