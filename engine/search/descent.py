"""Filling a batch with leaves. Each leaves a virtual loss, which steers the next one elsewhere."""

import numpy as np

from engine.kernels import kernel, subroutine
from engine.search.backup import add_virtual_loss, update_line
from engine.search.chance import choose_by_chance
from engine.search.evaluator import CHANCE, Leaves
from engine.search.gumbel import choose_by_gumbel
from engine.search.nodes import NO_NODE, Forest, add_node, edges_of
from engine.search.proofs import is_closed
from engine.search.puct import choose_by_puct
from engine.search.settings import SearchSettings
from engine.search.ucb import choose_by_ucb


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
