"""The search tree: the class in front of the kernels.

    tree.plant(evaluator.evaluate(Leaves.at_roots(roots)), visit_limits)
    while not tree.is_finished:
        leaves = tree.select(buffer, descents)
        tree.back_up(leaves, evaluator.evaluate(leaves))

Play has one root and many descents a batch; self-play has many roots and one descent from each.
A tree is not thread-safe: see `Search`.
"""

from collections.abc import Sequence

import numpy as np

from engine.search.backup import back_up
from engine.search.descent import select
from engine.search.evaluator import Evaluations, Leaves
from engine.search.nodes import NO_NODE, Bucket, Edge, Forest, Node, Root, Usage
from engine.search.settings import SearchSettings
from engine.search.upkeep import copy_trees, plant, refresh

UNLIMITED = 2**31 - 2**16  # visits; a little short of where the counters would overflow
DEFAULT_MEMORY = 600 << 20
MAX_BUCKETS = 1 << 17
KEPT_WHEN_FULL = 0.4  # the share of the nodes that pruning leaves


class Tree:
    def __init__(
        self, settings: SearchSettings, moves: int, roots: int = 1, memory: int = DEFAULT_MEMORY
    ) -> None:
        """`memory` is in bytes. Half of it is used only while the tree is being copied."""
        self.settings, self.moves = settings, moves
        self._width = min(settings.max_children, moves)
        node_bytes = Node.dtype.itemsize + self._width * Edge.dtype.itemsize
        self._capacity = memory // 2 // node_bytes
        self._root_edges = 2 * roots * moves  # planting writes a root's edges beside its old ones
        self.forest = Forest(
            *self._new_arrays(),
            roots=Root.array(roots),
            buckets=Bucket.array(min(self._capacity, MAX_BUCKETS)),
            gumbels=np.zeros((roots, moves), np.float32),
        )

    @property
    def visits(self) -> np.ndarray:
        """By root. A root's own evaluation is its first visit."""
        return self.forest.nodes["visits"][self.forest.roots["node"]]

    @property
    def is_finished(self) -> bool:
        return bool((self.visits >= self.forest.roots["visit_limit"]).all())

    def clear(self) -> None:
        self.forest.roots["node"] = NO_NODE
        self.forest.used.nodes, self.forest.used.edges = NO_NODE + 1, 0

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
        if self.forest.used.nodes > NO_NODE + 1:
            self._copy(min_visits=0)
        self.forest.roots["visit_limit"] = np.minimum(visit_limits, UNLIMITED)
        self.forest.roots["score_scale"] = score_scale
        if not self.has_room(len(roots.priors)):
            self.prune()
        plant(self.forest, roots.priors, roots.outlooks)
        self._refresh()

    def has_room(self, leaves: int) -> bool:
        return self.forest.used.nodes + leaves <= self._capacity

    def prune(self) -> None:
        """Make room by folding the least visited subtrees. No leaf may be in flight."""
        nodes = self.forest.nodes[NO_NODE + 1 : self.forest.used.nodes]
        # A node survives if its parent has enough visits.
        parent_visits = self.forest.nodes["visits"][nodes["parent"]]
        dropped = max(len(nodes) - int(KEPT_WHEN_FULL * self._capacity), 0)
        self._copy(min_visits=int(np.partition(parent_visits, dropped)[dropped]) + 1)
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
        node = self.node(index)
        return self.forest.edges[node.first_edge : node.first_edge + node.edge_count]

    def _new_arrays(self) -> tuple[np.ndarray, np.ndarray, Usage]:
        used = Usage.new()
        used.nodes = NO_NODE + 1
        edges = Edge.array(self._capacity * self._width + self._root_edges)
        return Node.array(self._capacity), edges, used

    def _copy(self, min_visits: int) -> None:
        nodes, edges, used = self._new_arrays()
        source, self.forest = self.forest, self.forest._replace(nodes=nodes, edges=edges, used=used)
        copy_trees(source, self.forest, min_visits)

    def _refresh(self) -> None:
        self.forest.buckets.view(np.uint8).fill(0)
        refresh(self.forest, self.settings)
