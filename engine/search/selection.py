"""Choosing the leaves to evaluate: the descent from a root, and the rule at each node.

| Node or setting   | Rule                                                                     |
|-------------------|--------------------------------------------------------------------------|
| as a rule         | PUCT: the best Q + c * P * sqrt(N) / (1 + n)                             |
| `ucb_exploration` | UCB1 (Kocsis and Szepesvari 2006): the best Q + c * sqrt(ln N / n)       |
| `gumbel_moves`    | see `gumbel.py`                                                          |
| a chance node     | the priors are probabilities (Antonoglou et al. 2022)                    |

Each descent leaves a virtual loss, which steers the next one elsewhere.
"""

import math

import numpy as np

from engine.kernels import kernel, subroutine
from engine.search.backup import add_virtual_loss, is_closed, is_refuted, update_line, utility_range
from engine.search.evaluator import CHANCE, Leaves
from engine.search.gumbel import choose_by_gumbel
from engine.search.nodes import NO_NODE, Forest, Node, add_node, edges_of, tried_edges
from engine.search.settings import SearchSettings

TYPICAL_STDEV = 0.4  # of the utilities below a node
TYPICAL_STDEV_WEIGHT = 2.0  # in visits
FIRST_VISIT = 0.01  # under the square root, so that the priors choose the first move
UNTRIED_WEIGHT = 0.25  # in visits: how much first-play urgency counts against a virtual loss
MIN_VALUE_RANGE = 0.01
WIDE_ROOT_FLATTENING = 4  # the priors' temperature for each unit of wide root noise
WIDE_ROOT_DRAWS = 4099  # a prime, so that every move meets every draw
# Half are zero, and half are the sizes of normal deviates.
_WIDE_ROOT_BONUSES = np.maximum(np.random.RandomState(0).normal(size=WIDE_ROOT_DRAWS), 0)


@kernel
def select(
    forest: Forest, settings: SearchSettings, leaves: Leaves, descents: int, collided: np.ndarray
) -> int:
    """Descend so many times from each root that wants visits. Returns the number of new leaves."""
    count = 0
    for root in range(len(forest.roots)):
        top, collisions = forest.nodes[forest.roots[root].node], 0
        for _ in range(descents):
            if top.visits + top.pending - collisions >= forest.roots[root].visit_limit:
                break
            index, depth = _descend(forest, root, leaves.lines[count], settings)
            node = forest.nodes[index]
            if node.visits:  # the game ends here, or its result is proved
                node.own_visits += 1
                update_line(forest, index, NO_NODE, settings)
                continue
            if node.pending:  # in flight already: not a visit, but a reason to look elsewhere
                collided[collisions] = index
                collisions += 1
            else:
                leaves.roots[count], leaves.nodes[count], leaves.depths[count] = root, index, depth
                count += 1
            add_virtual_loss(forest, index, 1)
        for index in collided[:collisions]:
            add_virtual_loss(forest, index, -1)
    return count


@subroutine
def _descend(
    forest: Forest, root: int, line: np.ndarray, settings: SearchSettings
) -> tuple[int, int]:
    """Walk to a new node or to one that needs no search. Returns it and its depth."""
    index, depth = forest.roots[root].node, 0
    while forest.nodes[index].edge_count and not (
        depth and is_closed(forest.nodes[index], settings)
    ):
        node = forest.nodes[index]
        if node.sign == CHANCE:
            choice = choose_by_chance(forest, node)
        elif settings.gumbel_moves:
            choice = choose_by_gumbel(forest, node, settings)
        elif settings.ucb_exploration:
            choice = choose_by_ucb(forest, node, settings)
        else:
            choice = choose_by_puct(forest, node, settings)
        edge = edges_of(forest, node)[choice]
        if edge.child == NO_NODE:
            edge.child = add_node(forest, index, root)
            node.tried_count = max(node.tried_count, choice + 1)
        line[depth] = edge.move
        index, depth = edge.child, depth + 1
    return index, depth


@subroutine
def choose_by_puct(forest: Forest, node: Node, settings: SearchSettings) -> int:
    """The index of the edge to follow."""
    is_root = node.parent == NO_NODE
    is_wide = is_root and settings.wide_root_noise > 0
    visits = node.weight_below + node.pending  # here and below, each counts by its weight
    exploration = exploration_factor(forest, node, visits, settings)
    urgency = _first_play_urgency(forest, node, settings)
    best, best_score = 0, -math.inf
    # The edges are sorted, so of those never tried only the first can win.
    for index, edge in enumerate(edges_of(forest, node)[: node.tried_count + 1]):
        child = forest.nodes[edge.child]
        if is_refuted(node, child, settings):
            continue
        tries = child.weight + child.pending
        if is_root and 0 < tries < math.sqrt(settings.forced_playouts * edge.prior * visits):
            return index
        utility = node.sign * child.average.utility if child.visits else urgency
        if child.pending:
            lost_share = child.pending / (child.pending + max(child.weight, UNTRIED_WEIGHT))
            utility -= lost_share * (utility + utility_range(settings))
        prior = float(edge.prior)
        if is_wide:
            prior **= 1 / (1 + WIDE_ROOT_FLATTENING * settings.wide_root_noise)
            draw = (node.visits + node.pending) * node.edge_count + index
            utility += settings.wide_root_noise * _WIDE_ROOT_BONUSES[draw % WIDE_ROOT_DRAWS]
        score = utility + exploration * prior / (1 + tries)
        if score > best_score:
            best, best_score = index, score
    return best


@subroutine
def exploration_factor(
    forest: Forest, node: Node, visits: float, settings: SearchSettings
) -> float:
    """c * sqrt(N), with c larger where the utilities disagree."""
    growth = settings.exploration_growth * math.log(1 + visits / settings.exploration_base)
    variance = max(node.average.utility_squared - node.average.utility**2, 0.0)
    if node.weight > 1:
        squares = TYPICAL_STDEV**2 * TYPICAL_STDEV_WEIGHT + variance * node.weight
        stdev = math.sqrt(squares / (TYPICAL_STDEV_WEIGHT + node.weight - 1))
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


@subroutine
def choose_by_ucb(forest: Forest, node: Node, settings: SearchSettings) -> int:
    """The index of the edge to follow. UCB1 tries every move once, in the order of the priors."""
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
