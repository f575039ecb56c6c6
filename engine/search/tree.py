"""The search tree: the class in front of the kernels.

    tree.plant(evaluator.evaluate(Leaves.at_roots(roots)), visit_limits)
    while not tree.is_finished:
        leaves = tree.select(buffer, descents)
        tree.back_up(leaves, evaluator.evaluate(leaves))

Play has one root and many descents a batch; self-play has many roots and one descent from each.
A tree is not thread-safe: see `Search`.
"""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from engine.search.backup import back_up
from engine.search.evaluator import Evaluations, Leaves
from engine.search.nodes import NO_NODE, Bucket, Edge, Forest, Node, Root, Usage
from engine.search.reuse import copy_trees, mark_reachable, plant, refresh
from engine.search.selection import select
from engine.search.settings import SearchSettings

UNLIMITED = 2**31 - 2**16  # visits; a little short of where the counters would overflow
DEFAULT_MEMORY = 600 << 20
MIN_PLANTINGS = 8  # however little memory is given, a pruned tree must have room to go on
MAX_BUCKETS = 1 << 17
KEPT_WHEN_FULL = 0.25  # the share of the nodes that pruning leaves
# Tidying a larger tree would delay a quick move. It keeps its dead branches until it is full, and
# its score centre until that is out by this share of the score scale.
SMALL_TREE = 20_000  # visits
CENTRE_TOLERANCE = 0.25


class Tree:
    def __init__(
        self, settings: SearchSettings, moves: int, roots: int = 1, memory: int = DEFAULT_MEMORY
    ) -> None:
        """Reserve `memory` bytes, half of which are used only while the tree is being copied."""
        self.settings, self.moves = settings, moves
        self._width = min(settings.max_children, moves)
        self._planting, self._reserved = _planting(roots, moves, self._width), 0
        self._capacity = max(
            memory // _node_bytes(self._width), MIN_PLANTINGS * (roots + self._planting)
        )
        self.forest = Forest(
            *self._new_arrays(),
            roots=Root.array(roots),
            buckets=Bucket.array(min(self._capacity, MAX_BUCKETS)),
            gumbels=np.zeros((roots, moves), np.float32),
        )

    @classmethod
    def for_one_search(
        cls, settings: SearchSettings, moves: int, roots: int, visits: int
    ) -> "Tree":
        """A tree that is planted once, and takes `visits` for each root without pruning."""
        width = min(settings.max_children, moves)
        nodes = NO_NODE + 1 + roots * visits + _planting(roots, moves, width)
        return cls(settings, moves, roots, nodes * _node_bytes(width))

    @staticmethod
    def memory_for(settings: SearchSettings, nodes: int) -> int:
        """The bytes for about so many nodes, on any board."""
        return nodes * _node_bytes(settings.max_children)

    @property
    def visits(self) -> np.ndarray:
        """The visits of each root. Its own evaluation is its first visit."""
        return self.forest.nodes["visits"][self.forest.roots["node"]]

    @property
    def is_finished(self) -> bool:
        finished = self.visits >= self.forest.roots["visit_limit"]
        finished |= self.forest.nodes["edge_count"][self.forest.roots["node"]] == 0  # all banned
        if not self.settings.plays_for_points:
            finished |= self.proofs != 0
        return bool(np.count_nonzero(finished) == len(finished))

    @property
    def proofs(self) -> np.ndarray:
        """For each root, 1 or -1 if Black or White is proved to win, else 0."""
        return self.forest.nodes["proof"][self.forest.roots["node"]]

    @property
    def largest_batch(self) -> int:
        """The leaves for which pruning always makes room."""
        return int(KEPT_WHEN_FULL * self._capacity)

    def clear(self) -> None:
        self.forest.roots["node"] = NO_NODE
        self.forest.used.nodes, self.forest.used.edges = NO_NODE + 1, 0
        self._reserved = 0

    def follow(self, moves: Sequence[int], root: int = 0) -> None:
        """Move a root down the tree, to keep what is known below these moves. Plant it next."""
        index = self.forest.roots["node"][root]
        for move in moves:
            edges = self.edges(index)
            index = edges["child"][edges["move"] == move].max(initial=NO_NODE)
        self.forest.roots["node"][root] = index

    def plant(
        self, roots: Evaluations, visit_limits: np.ndarray | int, score_scale: float = 1.0
    ) -> None:
        """Start a search. A move whose prior is zero is left out, with any subtree it had.

        `score_scale` is a large swing of the score: in Go, the square root of the area.
        """
        records = self.forest.roots
        records["visit_limit"] = np.minimum(visit_limits, UNLIMITED)
        records["score_scale"] = score_scale
        is_small = self.visits.sum() <= SMALL_TREE
        if is_small and self.forest.used.nodes > NO_NODE + 1:
            self._copy(min_visits=0)
        if not self.has_room(len(records) + self._planting):
            self.prune()
        self._reserved += self._planting
        assert self.has_room(len(records)), "the kernels would write past the arrays"
        tolerance = 0.0 if is_small else CENTRE_TOLERANCE
        if plant(self.forest, self.settings, roots.priors, roots.outlooks, tolerance):
            self._refresh()

    def has_room(self, leaves: int) -> bool:
        used = cast(np.void, self.forest.used)["nodes"]  # quicker than its attribute
        return bool(used + self._reserved + leaves <= self._capacity)

    def prune(self) -> None:
        """Make room, folding the least visited subtrees if need be. No leaf may be in flight."""
        nodes, kept = (
            self.forest.nodes[: self.forest.used.nodes],
            int(KEPT_WHEN_FULL * self._capacity),
        )
        alive = np.zeros(len(nodes), bool)
        mark_reachable(self.forest, alive)
        # A node survives if its parent has enough visits.
        parent_visits = nodes["visits"][nodes["parent"][alive]]
        surplus = len(parent_visits) - kept
        self._copy(int(np.partition(parent_visits, surplus)[surplus]) + 1 if surplus > 0 else 0)
        self._refresh()

    def select(self, buffer: Leaves, descents: int) -> Leaves:
        """The new leaves, perhaps none. `buffer` needs a row for each descent of each root."""
        wanted = descents * len(self.forest.roots)
        if wanted > len(buffer.roots) or not self.has_room(wanted):
            raise ValueError(f"no room for {wanted} leaves")
        collided = np.empty(descents, np.int32)
        return buffer.first(select(self.forest, self.settings, buffer, descents, collided))

    def back_up(self, leaves: Leaves, evaluations: Evaluations) -> None:
        back_up(self.forest, self.settings, leaves, evaluations.priors, evaluations.outlooks)

    def root(self, root: int = 0) -> int:
        """The index of a root's node, for `node` and `edges`."""
        return int(self.forest.roots["node"][root])

    def node(self, index: int) -> Node:
        return self.forest.nodes[index]

    def edges(self, index: int) -> np.ndarray:
        nodes = self.forest.nodes  # a record's attributes take microseconds each
        first = nodes["first_edge"][index]
        return self.forest.edges[first : first + nodes["edge_count"][index]]

    def _new_arrays(self) -> tuple[np.ndarray, np.ndarray, Usage]:
        used = Usage.new()
        used.nodes = NO_NODE + 1
        edges = Edge.array(self._capacity * self._width)
        return Node.array(self._capacity), edges, used

    def _copy(self, min_visits: int) -> None:
        nodes, edges, used = self._new_arrays()
        source, self.forest = self.forest, self.forest._replace(nodes=nodes, edges=edges, used=used)
        copy_trees(source, self.forest, min_visits)
        self._reserved = self._planting

    def _refresh(self) -> None:
        self.forest.buckets.view(np.uint8).fill(0)
        refresh(self.forest, self.settings)


def _node_bytes(width: int) -> int:
    """The bytes for a node and its edges, and for their copy."""
    return 2 * (Node.dtype.itemsize + width * Edge.dtype.itemsize)


def _planting(roots: int, moves: int, width: int) -> int:
    """The nodes whose edges one planting takes, as it writes all of the roots' moves anew."""
    return math.ceil(roots * moves / width)
