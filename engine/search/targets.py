"""Policy target pruning (Wu 2019, section 3.2): visit counts, less those that were only forced."""

import math

import numpy as np

from engine.kernels import kernel
from engine.search.nodes import Forest, edges_of, tried_edges
from engine.search.puct import exploration_factor
from engine.search.settings import SearchSettings


@kernel
def pruned_visits(forest: Forest, settings: SearchSettings, counts: np.ndarray) -> None:
    """Write into the zeroed `counts` [roots, moves]. Without forced playouts none is pruned."""
    for root in range(len(counts)):
        node = forest.nodes[forest.roots[root].node]
        best = edges_of(forest, node)[0]
        for edge in tried_edges(forest, node):
            if forest.nodes[edge.child].visits > forest.nodes[best.child].visits:
                best = edge
        total, leader = node.visits - node.own_visits, forest.nodes[best.child]
        exploration = exploration_factor(node, total, settings)
        bar = node.sign * leader.average.utility + exploration * best.prior / (1 + leader.visits)
        for edge in tried_edges(forest, node):
            child = forest.nodes[edge.child]
            visits, gap = child.visits, bar - node.sign * child.average.utility
            if edge.move != best.move and gap > 0:
                # With any fewer visits than it earned, PUCT would prefer it to the best move.
                earned = math.ceil(exploration * edge.prior / gap - 1)
                forced = math.ceil(math.sqrt(settings.forced_playouts * edge.prior * total))
                kept = max(earned, visits - forced)
                if kept < visits:
                    visits = kept if kept > 1 else 0
            counts[root, edge.move] = visits
