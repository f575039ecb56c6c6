"""What the tree asks, and what it is told.

Values and scores are always for the first player, Black. A node's `sign` turns them to its mover,
so nothing here assumes that the players alternate, or that there are two. Where there are rewards,
a value is the discounted return from the root, so the tree needs no rewards on its edges.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np

from engine.kernels import Record, field

MAX_DEPTH = 256  # a line this long is not extended
CHANCE = 0  # the sign of a node at which nobody moves


class Leaves(NamedTuple):
    """Leaf i is reached by playing `lines[i, :depths[i]]` from the root `roots[i]`."""

    roots: np.ndarray  # int32 [n]
    lines: np.ndarray  # int16 [n, MAX_DEPTH]
    depths: np.ndarray  # int32 [n]
    nodes: np.ndarray  # int32 [n], the tree's own reference

    @classmethod
    def empty(cls, count: int) -> Self:
        roots, depths, nodes = np.zeros((3, count), np.int32)
        return cls(roots, np.zeros((count, MAX_DEPTH), np.int16), depths, nodes)

    @classmethod
    def at_roots(cls, count: int) -> Self:
        leaves = cls.empty(count)
        leaves.roots[:] = np.arange(count)
        return leaves

    def first(self, count: int) -> "Leaves":
        return Leaves(*(array[:count] for array in self))


class Outlook(Record):
    """How a position is expected to end."""

    value: float = field(np.float32)  # from -1, a loss, to 1
    bonus: float = field(np.float32)  # pursued with the value but never reported: dynamic komi
    lead: float = field(np.float32)  # the points that would make the game even
    score: float = field(np.float32)  # the mean of the final score
    stdev: float = field(np.float32)  # and its spread
    # How far the value and the score may move in a few turns, if the evaluator knows.
    value_error: float = field(np.float32)
    score_error: float = field(np.float32)
    knows_errors: bool = field(np.bool_)
    pattern: int = field(np.int64)  # equal where the evaluator should err alike; 0 for none
    sign: int = field(np.int8)  # 1 if Black moves, -1 if White does, or CHANCE
    terminal: bool = field(np.bool_)
    proof: int = field(np.int8)  # the value, if it is certainly 1 or -1
    distance: int = field(np.int16)  # and about how many moves are still to be made


class Evaluations(NamedTuple):
    priors: np.ndarray  # float32 [n, moves], above zero exactly for the legal moves
    outlooks: np.ndarray  # [n] of Outlook
    details: np.ndarray  # float32 [n, any]: what else to average over the search, like ownership


class Evaluator(Protocol):
    def evaluate(self, leaves: Leaves) -> Evaluations:
        """The arrays returned may be overwritten by the next call."""
