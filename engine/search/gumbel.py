"""Gumbel search (Danihelka et al. 2022), which improves the policy even with very few visits.

The root samples moves without replacement and halves them in rounds. Other nodes steer their visit
counts towards the improved policy, softmax(logit + sigma(completed Q)).
"""

import math
from typing import NamedTuple

import numpy as np

from engine.kernels import kernel, subroutine
from engine.search.backup import is_refuted
from engine.search.nodes import NO_NODE, Edge, Forest, Node, edges_of, tried_edges
from engine.search.settings import SearchSettings

C_VISIT = 50.0
C_SCALE = 0.1  # goes with Q scaled to [0, 1] within the node
MIN_RANGE = 1e-8


class Completion(NamedTuple):
    """What sigma needs to know of a node."""

    mixed_value: float  # the Q of its untried moves
    highest: float
    slope: float


@subroutine
def choose_by_gumbel(forest: Forest, node: Node, settings: SearchSettings) -> int:
    """The index of the edge to follow."""
    done = node.visits - node.own_visits + node.pending
    if node.parent != NO_NODE:
        return _furthest_behind(forest, node, done, settings)
    budget = forest.roots[node.root].visit_limit - node.own_visits
    sampled = min(settings.gumbel_moves, node.edge_count)
    return _best_with_visits(forest, node, scheduled_visits(sampled, budget, done))


@kernel
def scheduled_visits(moves: int, budget: int, simulation: int) -> int:
    """Sequential halving: how many visits the move that gets this simulation must have had."""
    if moves <= 1:
        return simulation
    rounds, visits = math.ceil(math.log2(moves)), 0
    while True:
        each = max(1, budget // (rounds * moves))
        if simulation < each * moves:
            return visits + simulation // moves
        simulation -= each * moves
        visits += each
        moves = max(2, moves // 2)


@kernel
def conclude(forest: Forest, moves: np.ndarray, policies: np.ndarray) -> None:
    """Write each root's winner of the halving, and its improved policy."""
    for root in range(len(moves)):
        node = forest.nodes[forest.roots[root].node]
        edges, completion, most = edges_of(forest, node), _complete(forest, node), 0
        total = _total_weight(forest, node, completion)
        for edge in edges:
            policies[root, edge.move] = _weight(forest, node, edge, completion) / total
            most = max(most, forest.nodes[edge.child].visits)
        moves[root] = edges[_best_with_visits(forest, node, most)].move


@subroutine
def _best_with_visits(forest: Forest, node: Node, visits: int) -> int:
    completion = _complete(forest, node)
    best, best_score = 0, -math.inf
    for index, edge in enumerate(edges_of(forest, node)):
        child = forest.nodes[edge.child]
        if child.visits + child.pending == visits:
            noisy_logit = forest.gumbels[node.root, edge.move] + math.log(edge.prior)
            score = noisy_logit + _sigma(forest, node, edge, completion)
            if score > best_score:
                best, best_score = index, score
    return best


@subroutine
def _furthest_behind(forest: Forest, node: Node, done: int, settings: SearchSettings) -> int:
    completion = _complete(forest, node)
    total = _total_weight(forest, node, completion)
    best, best_score = 0, -math.inf
    for index, edge in enumerate(edges_of(forest, node)[: node.tried_count + 1]):
        child = forest.nodes[edge.child]
        share = (child.visits + child.pending) / (1 + done)
        score = _weight(forest, node, edge, completion) / total - share
        if score > best_score and not is_refuted(node, child, settings):
            best, best_score = index, score
    return best


@subroutine
def _complete(forest: Forest, node: Node) -> Completion:
    lowest, highest = math.inf, -math.inf
    visits, most, tried, prior_sum, q_sum = 0, 0, 0, 0.0, 0.0
    for edge in tried_edges(forest, node):
        child = forest.nodes[edge.child]
        if child.visits:
            q = node.sign * child.average.utility
            lowest, highest = min(lowest, q), max(highest, q)
            visits, most, tried = visits + child.visits, max(most, child.visits), tried + 1
            prior_sum, q_sum = prior_sum + edge.prior, q_sum + edge.prior * q
    searched = visits * q_sum / prior_sum if visits else 0.0
    mixed = (node.sign * node.own.utility + searched) / (1 + visits)
    if tried < node.edge_count:
        lowest, highest = min(lowest, mixed), max(highest, mixed)
    return Completion(mixed, highest, (C_VISIT + most) * C_SCALE / max(highest - lowest, MIN_RANGE))


@subroutine
def _sigma(forest: Forest, node: Node, edge: Edge, completion: Completion) -> float:
    """Shifted so that the best move has 0, which keeps the softmax from overflowing."""
    child = forest.nodes[edge.child]
    q = node.sign * child.average.utility if child.visits else completion.mixed_value
    return (q - completion.highest) * completion.slope


@subroutine
def _weight(forest: Forest, node: Node, edge: Edge, completion: Completion) -> float:
    return edge.prior * math.exp(_sigma(forest, node, edge, completion))


@subroutine
def _total_weight(forest: Forest, node: Node, completion: Completion) -> float:
    total = 0.0
    for edge in edges_of(forest, node):
        total += _weight(forest, node, edge, completion)
    return total
