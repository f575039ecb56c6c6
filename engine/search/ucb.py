"""UCT (Kocsis and Szepesvari 2006): descend to the move with the best Q + c * sqrt(ln N / n).

That is the bandit rule UCB1. It tries every move once, so the priors only say in which order.
"""

import math

from engine.kernels import subroutine
from engine.search.nodes import Forest, Node, edges_of
from engine.search.proofs import is_refuted
from engine.search.settings import SearchSettings
from engine.search.utility import utility_range


@subroutine
def choose_by_ucb(forest: Forest, node: Node, settings: SearchSettings) -> int:
    """The index of the edge to follow."""
    log_visits = math.log(node.visits + node.pending)
    best, best_score = 0, -math.inf
    for index, edge in enumerate(edges_of(forest, node)):
        child = forest.nodes[edge.child]
        tries = child.visits + child.pending
        if not tries:
            return index
        total = -child.pending * utility_range(settings)
        if child.visits:
            total += child.visits * node.sign * child.average.utility
        score = total / tries + settings.ucb_exploration * math.sqrt(log_visits / tries)
        if score > best_score and not is_refuted(node, child, settings):
            best, best_score = index, score
    return best
