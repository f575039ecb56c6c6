"""PUCT: descend to the move with the best Q + c * P * sqrt(N) / (1 + n)."""

import math

from engine.kernels import subroutine
from engine.search.nodes import NO_NODE, Forest, Node, edges_of, tried_edges
from engine.search.proofs import is_refuted
from engine.search.settings import SearchSettings
from engine.search.utility import utility_range

TYPICAL_STDEV = 0.4  # of the utilities below a node
TYPICAL_STDEV_WEIGHT = 2.0  # in visits
FIRST_VISIT = 0.01  # under the square root, so that the priors choose the first move
UNTRIED_WEIGHT = 0.25  # in visits: how much first-play urgency counts against a virtual loss
MIN_VALUE_RANGE = 0.01


@subroutine
def choose_by_puct(forest: Forest, node: Node, settings: SearchSettings) -> int:
    """The index of the edge to follow."""
    is_root = node.parent == NO_NODE
    visits = node.visits - node.own_visits + node.pending
    exploration = exploration_factor(forest, node, visits, settings)
    urgency = _first_play_urgency(forest, node, settings)
    best, best_score = 0, -math.inf
    # The edges are sorted, so of those never tried only the first can win.
    for index, edge in enumerate(edges_of(forest, node)[: node.tried_count + 1]):
        child = forest.nodes[edge.child]
        if is_refuted(node, child, settings):
            continue
        tries = child.visits + child.pending
        if is_root and 0 < tries < math.sqrt(settings.forced_playouts * edge.prior * visits):
            return index
        utility = node.sign * child.average.utility if child.visits else urgency
        if child.pending:
            lost_share = child.pending / (child.pending + max(child.visits, UNTRIED_WEIGHT))
            utility -= lost_share * (utility + utility_range(settings))
        score = utility + exploration * edge.prior / (1 + tries)
        if score > best_score:
            best, best_score = index, score
    return best


@subroutine
def exploration_factor(forest: Forest, node: Node, visits: int, settings: SearchSettings) -> float:
    """c * sqrt(N), with c larger where the utilities disagree."""
    growth = settings.exploration_growth * math.log(1 + visits / settings.exploration_base)
    variance = max(node.average.utility_squared - node.average.utility**2, 0.0)
    if node.visits > 1:
        squares = TYPICAL_STDEV**2 * TYPICAL_STDEV_WEIGHT + variance * node.visits
        stdev = math.sqrt(squares / (TYPICAL_STDEV_WEIGHT + node.visits - 1))
    else:
        stdev = TYPICAL_STDEV
    scaling = 1 + settings.variance_scaling * (stdev / TYPICAL_STDEV - 1)
    scaling *= _value_unit(forest, node, settings)
    return (settings.exploration + growth) * scaling * math.sqrt(visits + FIRST_VISIT)


@subroutine
def _value_unit(forest: Forest, node: Node, settings: SearchSettings) -> float:
    """MuZero's min-max scaling. Dividing Q by this is the same as multiplying all else by it."""
    root = forest.roots[node.root]
    return max(root.highest - root.lowest, MIN_VALUE_RANGE) if settings.rescales_values else 1.0


@subroutine
def _first_play_urgency(forest: Forest, node: Node, settings: SearchSettings) -> float:
    """The utility assumed for an untried move. It falls as the likely moves are used up."""
    tried = 0.0
    for edge in tried_edges(forest, node):
        if edge.child != NO_NODE:
            tried += edge.prior
    trust = min(tried * tried, 1.0)
    parent = trust * node.average.utility + (1 - trust) * node.own.utility
    is_root = node.parent == NO_NODE
    reduction = settings.root_fpu_reduction if is_root else settings.fpu_reduction
    return node.sign * parent - reduction * _value_unit(forest, node, settings) * math.sqrt(tried)
