"""Chance nodes (Antonoglou et al. 2022), where nobody moves and the priors are probabilities."""

from engine.kernels import subroutine
from engine.search.nodes import Forest, Node, edges_of


@subroutine
def choose_by_chance(forest: Forest, node: Node) -> int:
    """The edge that is furthest short of its share, which evens out sooner than a random draw."""
    best, best_score = 0, 0.0
    for index, edge in enumerate(edges_of(forest, node)[: node.tried_count + 1]):
        child = forest.nodes[edge.child]
        score = edge.prior / (1 + child.visits + child.pending)
        if score > best_score:
            best, best_score = index, score
    return best
