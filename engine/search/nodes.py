"""The tree's memory: flat arrays of nodes and edges, shared by one root or by many.

A node's edges are adjacent and sorted by prior. A child always stands after its parent.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.kernels import Record, field, slicer, subroutine

NO_NODE = 0  # a node that is never used, so that an untried edge leads to zero visits
FIRST_FLOOR, FLOOR_BISECTIONS = 1e-5, 8  # which search the priors from its square up to 1


class Estimate(Record):
    """Means over one evaluation or many, for Black."""

    utility: float = field(np.float32)  # what the search maximises: the value, and some score
    utility_squared: float = field(np.float32)
    value: float = field(np.float32)
    lead: float = field(np.float32)
    score: float = field(np.float32)
    score_squared: float = field(np.float32)
    bonus: float = field(np.float32)


class Node(Record):
    parent: int = field(np.int32)
    root: int = field(np.int32)
    first_edge: int = field(np.int32)
    edge_count: int = field(np.int16)  # 0 until it is evaluated, and for ever at a game's end
    move_count: int = field(np.int16)  # its legal moves, of which the unlikeliest may have no edge
    tried_count: int = field(np.int16)  # no edge past these has a child
    sign: int = field(np.int8)
    proof: int = field(np.int8)  # the value with best play, if it is proved to be 1 or -1
    distance: int = field(np.int16)  # about how many moves that takes
    pending: int = field(np.int32)  # leaves in flight below it: its virtual losses

    own: Estimate = field(Estimate)  # from the evaluator
    own_visits: int = field(np.int32)
    own_weight: float = field(np.float32)  # of each; 1 unless the evaluator knows its errors
    average: Estimate = field(Estimate)  # over its own visits and its children's
    visits: int = field(np.int32)
    weight: float = field(np.float32)  # of the visits that count in `average`
    weight_squared: float = field(np.float32)  # summed over them, as their weights differ
    weight_below: float = field(np.float32)  # of its children, before noise pruning
    weight_above: float = field(np.float32)  # what its parent counts it for, after noise pruning

    pattern: int = field(np.int32)  # its bucket, and what it has added there
    bias_error: float = field(np.float32)
    bias_weight: float = field(np.float32)


class Edge(Record):
    prior: float = field(np.float32)
    child: int = field(np.int32)
    move: int = field(np.int16)


class Root(Record):
    node: int = field(np.int32)
    visit_limit: int = field(np.int32)
    score_centre: float = field(np.float32)
    score_scale: float = field(np.float32)
    lowest: float = field(np.float32)  # of the values that the evaluator has given
    highest: float = field(np.float32)


class Bucket(Record):
    """How far search has corrected the evaluator, over the nodes of one pattern."""

    error: float = field(np.float32)
    weight: float = field(np.float32)


class Usage(Record):
    nodes: int = field(np.int64)
    edges: int = field(np.int64)


class Forest(NamedTuple):
    nodes: np.ndarray
    edges: np.ndarray
    used: Usage
    roots: np.ndarray
    buckets: np.ndarray
    gumbels: np.ndarray  # float32 [roots, moves]


@slicer
def edges_of(forest: Forest, node: Node) -> np.ndarray:
    return forest.edges[node.first_edge : node.first_edge + node.edge_count]


@slicer
def tried_edges(forest: Forest, node: Node) -> np.ndarray:
    """Holds every edge with a child, and perhaps some without."""
    return forest.edges[node.first_edge : node.first_edge + node.tried_count]


@subroutine
def add_node(forest: Forest, parent: int, root: int) -> int:
    index = forest.used.nodes
    forest.used.nodes += 1
    node = forest.nodes[index]
    node.parent, node.root = parent, root
    node.edge_count = node.tried_count = node.pending = node.visits = node.own_visits = 0
    node.bias_error = node.bias_weight = node.proof = node.move_count = node.weight = 0
    return index


@subroutine
def add_edges(forest: Forest, node: Node, priors: np.ndarray, limit: int) -> None:
    """Give the node its likeliest legal moves. A move's place is the number that are likelier."""
    node.move_count = _count_above(priors, 0.0)
    edges, count = forest.edges[forest.used.edges :], min(node.move_count, limit)
    floor = np.float32(_floor(priors, limit) if node.move_count > limit else 0.0)
    for place in range(count):
        edges[place].prior, edges[place].child = 0, NO_NODE
    for move in range(len(priors)):
        if priors[move] > floor:
            place = _count_above(priors, priors[move])
            while place < count and edges[place].prior:  # taken by an equal
                place += 1
            if place < count:
                edges[place].prior, edges[place].move = priors[move], move
    node.first_edge, node.edge_count, node.tried_count = forest.used.edges, count, 0
    forest.used.edges += count


@subroutine
def _floor(priors: np.ndarray, wanted: int) -> float:
    """A prior that at least so many exceed, and few more."""
    floor, ratio, trial = 0.0, FIRST_FLOOR, FIRST_FLOOR
    for _ in range(FLOOR_BISECTIONS):
        ratio = math.sqrt(ratio)
        if _count_above(priors, trial) >= wanted:
            floor, trial = trial, trial / ratio
        else:
            trial *= ratio
    return floor


@subroutine
def _count_above(priors: np.ndarray, floor: float) -> int:
    count, bound = np.int32(0), np.float32(floor)  # narrow, so that a vector holds more of them
    for move in range(len(priors)):
        count = np.int32(count + (priors[move] > bound))
    return int(count)
