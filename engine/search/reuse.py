"""Keeping a tree between searches: giving it new roots, and copying what is worth keeping."""

import numpy as np

from engine.kernels import copy_record, kernel, subroutine
from engine.search.backup import score_centre, set_utility, take_outlook, update
from engine.search.nodes import (
    NO_NODE,
    Forest,
    Node,
    add_edges,
    add_node,
    edges_of,
    tried_edges,
)
from engine.search.settings import SearchSettings


@kernel
def plant(
    forest: Forest,
    settings: SearchSettings,
    priors: np.ndarray,
    outlooks: np.ndarray,
    centre_tolerance: float,
) -> bool:
    """Give each root a fresh evaluation and all of its moves. It keeps the subtrees it has.

    Returns whether a score centre has moved, which calls for a `refresh`.
    """
    moved = False
    for number in range(len(forest.roots)):
        root = forest.roots[number]
        if root.node == NO_NODE:
            root.node = add_node(forest, NO_NODE, number)
        node = forest.nodes[root.node]
        expected = node.average.score if node.visits else outlooks[number].score
        centre = score_centre(expected, root.score_scale)
        if abs(centre - root.score_centre) >= centre_tolerance * root.score_scale:
            root.score_centre, moved = centre, True
        old_edges = tried_edges(forest, node)
        take_outlook(forest, node, outlooks[number], settings)
        node.parent, node.pattern = NO_NODE, 0
        root.lowest = root.highest = node.own.value
        add_edges(forest, node, priors[number], priors.shape[1])
        _adopt(forest, node, old_edges)
        set_utility(node.own, root, settings)
        update(forest, node, settings)
    return moved


@subroutine
def _adopt(forest: Forest, node: Node, old_edges: np.ndarray) -> None:
    for index, edge in enumerate(edges_of(forest, node)):
        for old in old_edges:
            if old.move == edge.move and old.child != NO_NODE:
                edge.child, node.tried_count = old.child, index + 1


@kernel
def refresh(forest: Forest, settings: SearchSettings) -> None:
    """Recompute every utility, since the score is measured from a centre that has moved."""
    for index in range(forest.used.nodes - 1, NO_NODE, -1):
        node = forest.nodes[index]
        node.bias_error = node.bias_weight = 0
        set_utility(node.own, forest.roots[node.root], settings)
        update(forest, node, settings)


@kernel
def mark_reachable(forest: Forest, alive: np.ndarray) -> None:
    for root in forest.roots:
        alive[root.node] = True
    for index in range(NO_NODE + 1, len(alive)):
        if alive[index]:
            for edge in tried_edges(forest, forest.nodes[index]):
                alive[edge.child] = True
    alive[NO_NODE] = False


@kernel
def copy_trees(source: Forest, target: Forest, min_visits: int) -> None:
    """Copy what the roots reach, breadth first. A subtree with fewer visits becomes one node."""
    for root in source.roots:
        if root.node != NO_NODE:
            root.node = _copy_node(source, target, root.node, NO_NODE)
    index = NO_NODE + 1
    while index < target.used.nodes:
        node = target.nodes[index]
        old_edges = edges_of(source, node)
        node.first_edge = target.used.edges
        target.used.edges += node.edge_count
        if node.visits < min_visits and node.parent != NO_NODE:
            copy_record(node.own, node.average)
            node.own_visits, node.tried_count, node.pattern = node.visits, 0, 0
            node.own_weight = node.weight / node.visits
        for place, edge in enumerate(edges_of(target, node)):
            copy_record(edge, old_edges[place])
            if place >= node.tried_count:
                edge.child = NO_NODE
            elif edge.child != NO_NODE:
                edge.child = _copy_node(source, target, edge.child, index)
        index += 1


@subroutine
def _copy_node(source: Forest, target: Forest, index: int, parent: int) -> int:
    copy = target.used.nodes
    target.used.nodes += 1
    copy_record(target.nodes[copy], source.nodes[index])
    target.nodes[copy].parent = parent
    return copy
