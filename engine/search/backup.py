"""Taking in evaluations, and carrying their utilities and proofs up to the root.

A node's average is recomputed from its children rather than kept as a running sum. That lets bad
moves count for less, lets a subtree be folded into one node, and lets the utility change.

The utility is the result and a little of the score (Wu 2019, appendix F). Proofs work as in
MCTS-Solver (Winands et al. 2008): one fixes a node's value, and where only the result counts it
closes the node too. Where points count, the search goes on, as a lost game can be lost by less.
"""

import math

import numpy as np

from engine.kernels import copy_record, kernel, subroutine
from engine.search.evaluator import MAX_DEPTH, Leaves, Outlook
from engine.search.nodes import NO_NODE, Estimate, Forest, Node, Root, add_edges, tried_edges
from engine.search.settings import SearchSettings

BIAS_VISIT_EXPONENT = 0.85
MIN_BIAS_WEIGHT = 1e-3
PRECISION_PER_ROOT_VISIT = 1.5  # a mean of n visits is taken to have variance 1 / (this * sqrt(n))
MIN_CREDIBILITY = 1e-4
FOURTH_ROOT = 0.25
PRUNING_LENIENCY = 2.0

STATIC_SCALE = 2.0  # in units of the root's score scale
DYNAMIC_SCALE = 0.75
CENTRE_PULL = 0.2  # how far the centre is drawn from the expected score towards zero

# Gauss-Hermite quadrature: deviations, and their weights in a normal expectation.
_QUADRATURE = (
    (-2.85697, 0.01126),
    (-1.35563, 0.22208),
    (0.0, 0.53332),
    (1.35563, 0.22208),
    (2.85697, 0.01126),
)


@kernel
def back_up(
    forest: Forest,
    settings: SearchSettings,
    leaves: Leaves,
    priors: np.ndarray,
    outlooks: np.ndarray,
) -> None:
    for row in range(len(outlooks)):
        node = forest.nodes[leaves.nodes[row]]
        take_outlook(forest, node, outlooks[row], settings)
        root, value = forest.roots[node.root], node.own.value
        root.lowest, root.highest = min(root.lowest, value), max(root.highest, value)
        set_utility(node.own, root, settings)
        if not outlooks[row].terminal and leaves.depths[row] < MAX_DEPTH:
            add_edges(forest, node, priors[row], settings.max_children)
        add_virtual_loss(forest, leaves.nodes[row], -1)
        # A root has the most children, and no other node depends on it: once a batch will do.
        is_last = row + 1 == len(outlooks) or leaves.roots[row + 1] != node.root
        update_line(forest, leaves.nodes[row], NO_NODE if is_last else root.node, settings)


@subroutine
def take_outlook(forest: Forest, node: Node, outlook: Outlook, settings: SearchSettings) -> None:
    own = node.own
    own.value, own.lead, own.score = outlook.value, outlook.lead, outlook.score
    own.score_squared, own.bonus = outlook.score**2 + outlook.stdev**2, outlook.bonus
    node.sign, node.own_visits = outlook.sign, 1
    node.own_weight = _certainty(outlook, forest.roots[node.root], settings)
    node.proof, node.distance = outlook.proof, outlook.distance
    node.pattern = 0 if outlook.terminal else outlook.pattern % len(forest.buckets)


@subroutine
def _certainty(outlook: Outlook, root: Root, settings: SearchSettings) -> float:
    """The weight of an evaluation, which is the larger the less its utility is expected to move."""
    if not (outlook.knows_errors and settings.uncertainty_coefficient):
        return 1.0
    static = _score_slope(outlook.score, STATIC_SCALE * root.score_scale)
    dynamic = _score_slope(outlook.score - root.score_centre, DYNAMIC_SCALE * root.score_scale)
    slope = settings.static_score_utility * static + settings.dynamic_score_utility * dynamic
    error = outlook.value_error + slope * outlook.score_error
    coefficient = settings.uncertainty_coefficient
    return coefficient / (error + coefficient / settings.uncertainty_max_weight)


@subroutine
def add_virtual_loss(forest: Forest, index: int, count: int) -> None:
    while index != NO_NODE:
        forest.nodes[index].pending += count
        index = forest.nodes[index].parent


@subroutine
def update_line(forest: Forest, index: int, stop: int, settings: SearchSettings) -> None:
    """Update a node and its ancestors below `stop`."""
    while index != stop:
        update(forest, forest.nodes[index], settings)
        index = forest.nodes[index].parent


@subroutine
def update(forest: Forest, node: Node, settings: SearchSettings) -> None:
    """Recompute a node from its children and its own evaluation."""
    _average_children(forest, node, settings)
    utility = node.own.utility + _subtree_bias(forest, node, settings)
    own_weight = node.own_visits * float(node.own_weight)
    node.visits += node.own_visits
    node.weight += own_weight
    node.weight_squared += own_weight * node.own_weight
    own_share = own_weight / node.weight
    _blend(node.average, node.own, own_share)
    node.average.utility += own_share * (utility - node.own.utility)
    node.average.utility_squared += own_share * (utility**2 - node.own.utility_squared)
    prove(forest, node)


@subroutine
def _average_children(forest: Forest, node: Node, settings: SearchSettings) -> None:
    """Set the node's average, visits and weights from its children alone."""
    weight, mean = _weigh_children(forest, node, settings)
    copy_record(node.average, node.own)
    total, squares = 0.0, 0.0
    for edge in tried_edges(forest, node):
        child = forest.nodes[edge.child]
        if child.visits:
            advantage, counted = node.sign * (child.average.utility - mean), child.weight_above
            scale = _power(_credibility(advantage, counted), settings.value_weighting)
            total += scale * counted
            squares += (scale * (counted / child.weight)) ** 2 * child.weight_squared
            _blend(node.average, child.average, scale * counted / total)
    node.weight = weight
    node.weight_squared = squares * (weight / total) ** 2 if weight else 0.0


@subroutine
def _weigh_children(forest: Forest, node: Node, settings: SearchSettings) -> tuple[float, float]:
    """Sum the children's visits and weights. Returns the pruned weight, and their mean utility."""
    visits, unpruned, weight, utility_sum, prior_sum = 0, 0.0, 0.0, 0.0, 0.0
    for edge in tried_edges(forest, node):
        child = forest.nodes[edge.child]
        if child.visits:
            counted = float(child.weight)
            if settings.noise_pruning and weight:
                gap = node.sign * (utility_sum / weight - child.average.utility)
                counted = _pruned(counted, weight * edge.prior / prior_sum, gap, settings)
            child.weight_above = counted
            visits += child.visits
            unpruned += child.weight
            weight += counted
            utility_sum += counted * child.average.utility
            prior_sum += edge.prior
    node.visits, node.weight_below = visits, unpruned
    return weight, utility_sum / weight if visits else 0.0


@subroutine
def _pruned(weight: float, by_prior: float, gap: float, settings: SearchSettings) -> float:
    """Noise pruning: the worse a move is, the less counts of what it got beyond its prior's due."""
    excess = weight - PRUNING_LENIENCY * by_prior
    if gap <= 0 or excess <= 0:
        return weight
    return weight - excess * (1 - math.exp(-gap / settings.noise_pruning))


@subroutine
def _credibility(advantage: float, weight: float) -> float:
    """The chance that a move is better than average, by Student's t with 3 degrees of freedom."""
    x = advantage * math.sqrt(PRECISION_PER_ROOT_VISIT * math.sqrt(weight) / 3)
    return 0.5 + (x / (1 + x * x) + math.atan(x)) / math.pi + MIN_CREDIBILITY


@subroutine
def _power(base: float, exponent: float) -> float:
    """The usual exponent is a quarter, which two square roots give several times faster."""
    return math.sqrt(math.sqrt(base)) if exponent == FOURTH_ROOT else base**exponent


@subroutine
def _subtree_bias(forest: Forest, node: Node, settings: SearchSettings) -> float:
    """Record how far its children correct this node, and return the correction of its pattern."""
    if node.pattern == 0 or settings.subtree_bias == 0:
        return 0.0
    bucket = forest.buckets[node.pattern]
    if node.visits:
        weight = float(node.weight_below) ** BIAS_VISIT_EXPONENT
        error = weight * (node.average.utility - node.own.utility)
        bucket.error += error - node.bias_error
        bucket.weight += weight - node.bias_weight
        node.bias_error, node.bias_weight = error, weight
    if bucket.weight < MIN_BIAS_WEIGHT:
        return 0.0
    return settings.subtree_bias * bucket.error / bucket.weight


@subroutine
def _blend(target: Estimate, other: Estimate, share: float) -> None:
    target.utility += share * (other.utility - target.utility)
    target.utility_squared += share * (other.utility_squared - target.utility_squared)
    target.value += share * (other.value - target.value)
    target.lead += share * (other.lead - target.lead)
    target.score += share * (other.score - target.score)
    target.score_squared += share * (other.score_squared - target.score_squared)
    target.bonus += share * (other.bonus - target.bonus)


@subroutine
def utility_range(settings: SearchSettings) -> float:
    return 1 + settings.static_score_utility + settings.dynamic_score_utility


@subroutine
def score_centre(expected_score: float, scale: float) -> float:
    limit = DYNAMIC_SCALE * scale
    return expected_score - min(max(CENTRE_PULL * expected_score, -limit), limit)


@subroutine
def set_utility(estimate: Estimate, root: Root, settings: SearchSettings) -> None:
    score, scale = estimate.score, root.score_scale
    stdev = math.sqrt(max(estimate.score_squared - score * score, 0.0))
    static = _score_value(score, stdev, STATIC_SCALE * scale)
    dynamic = _score_value(score - root.score_centre, stdev, DYNAMIC_SCALE * scale)
    estimate.utility = (
        estimate.value
        + estimate.bonus
        + settings.static_score_utility * static
        + settings.dynamic_score_utility * dynamic
    )
    estimate.utility_squared = estimate.utility**2


@subroutine
def _score_value(mean: float, stdev: float, scale: float) -> float:
    """The expectation of a normal score squashed into (-1, 1)."""
    total = 0.0
    for deviation, weight in _QUADRATURE:
        total += weight * math.atan((mean + deviation * stdev) / scale)
    return total * 2 / math.pi


@subroutine
def _score_slope(score: float, scale: float) -> float:
    """What one more point adds to `_score_value`."""
    return scale / (scale * scale + score * score) * 2 / math.pi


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
    """Prove a node won if one move wins, and lost if every move loses."""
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
