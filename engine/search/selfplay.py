"""What self-play adds to a search: noise on the roots' priors, and targets read off the roots."""

import math

import numpy as np

from engine.kernels import kernel
from engine.search.nodes import NO_NODE, Forest, edges_of, tried_edges
from engine.search.selection import exploration_factor
from engine.search.settings import SearchSettings

NOISE_SHARE = 0.25
# Shared out among the legal moves, this is AlphaGo Zero's 0.03 each on an empty 19x19 board.
TOTAL_CONCENTRATION = 10.83

NO_MOVE = -1


def add_noise(priors: np.ndarray, random: np.random.Generator, each: float = 0.0) -> None:
    """Mix AlphaZero's Dirichlet noise into `priors` [roots, moves]. Illegal moves stay at zero.

    `each` is the concentration for a move, in place of its share of the usual total.
    """
    legal = priors > 0
    noise = random.gamma(legal * (each or TOTAL_CONCENTRATION / legal.sum(1, keepdims=True)))
    priors += NOISE_SHARE * (noise / noise.sum(1, keepdims=True) - priors)


def children(forest: Forest) -> tuple[np.ndarray, np.ndarray]:
    """[roots, moves]: the node after each move, and whether the root has that move at all."""
    indices = np.full(forest.gumbels.shape, NO_MOVE, np.int32)
    _list_children(forest, indices)
    return forest.nodes[np.maximum(indices, NO_NODE)], indices != NO_MOVE


@kernel
def _list_children(forest: Forest, indices: np.ndarray) -> None:
    for root in range(len(indices)):
        for edge in edges_of(forest, forest.nodes[forest.roots[root].node]):
            indices[root, edge.move] = edge.child


@kernel
def pruned_visits(forest: Forest, settings: SearchSettings, counts: np.ndarray) -> None:
    """Policy target pruning (Wu 2019, section 3.2): visits, less those that were only forced.

    Writes into the zeroed `counts` [roots, moves].
    """
    for root in range(len(counts)):
        node = forest.nodes[forest.roots[root].node]
        best = edges_of(forest, node)[0]
        for edge in tried_edges(forest, node):
            if forest.nodes[edge.child].visits > forest.nodes[best.child].visits:
                best = edge
        total, leader = node.visits - node.own_visits, forest.nodes[best.child]
        exploration = exploration_factor(forest, node, total, settings)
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
