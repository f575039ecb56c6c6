"""Proven wins and losses, carried up the tree as in MCTS-Solver (Winands et al. 2008).

A proof fixes a node's value. Where only the result counts, it also closes the node. Where points
count too, the search goes on below it, as a lost game can still be lost by less.
"""

from engine.kernels import subroutine
from engine.search.nodes import Forest, Node, tried_edges
from engine.search.settings import SearchSettings


@subroutine
def plays_for_points(settings: SearchSettings) -> bool:
    return settings.static_score_utility + settings.dynamic_score_utility > 0


@subroutine
def is_closed(node: Node, settings: SearchSettings) -> bool:
    return node.proof != 0 and not plays_for_points(settings)


@subroutine
def is_refuted(node: Node, child: Node, settings: SearchSettings) -> bool:
    """Whether the move to `child` is not worth another visit."""
    return child.proof == -node.sign != node.proof and is_closed(child, settings)


@subroutine
def prove(forest: Forest, node: Node) -> None:
    """One winning move proves a win. A loss is proved only when every move loses."""
    quickest_win, slowest_loss, losses = -1, 0, 0
    for edge in tried_edges(forest, node):
        child = forest.nodes[edge.child]
        if child.proof == node.sign and not 0 <= quickest_win <= child.distance:
            quickest_win = child.distance
        elif child.proof == -node.sign:
            slowest_loss, losses = max(slowest_loss, child.distance), losses + 1
    if quickest_win >= 0:
        node.proof, node.distance = node.sign, quickest_win + 1
    elif 0 < losses == node.move_count:
        node.proof, node.distance = -node.sign, slowest_loss + 1
    if node.proof:
        average = node.average
        average.utility += node.proof - average.value - average.bonus
        average.value, average.bonus, average.utility_squared = node.proof, 0, average.utility**2
