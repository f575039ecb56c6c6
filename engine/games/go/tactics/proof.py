"""Depth-first proof-number search (df-pn) of a fight, with relevance zones.

The search is Nagai's, with the wider thresholds of Pawlewicz and Lew. A move's proof number is
divided by its prior, so that effort goes where the priors point. `moves.py` tells which moves need
search at all, and `region.py` defines the game.

A repetition is a win for the holder that depends on the path. Such a result is reused on the same
path only, until the search has backed up to the position that was repeated (Kishimoto and Müller).
"""

import numpy as np

from engine.games.go.board import BLACK, EMPTY, WHITE, opponent
from engine.games.go.tactics.chase import loose_after
from engine.games.go.tactics.moves import list_first_moves, required_moves, take_result, widen
from engine.games.go.tactics.nodes import (
    INFINITE,
    MAX_CHILDREN,
    MAX_DEPTH,
    Node,
    Search,
    Tables,
    key_of,
    look_up,
    path_to,
    remember,
    solve,
)
from engine.games.go.tactics.points import (
    AREA,
    PASS,
    Points,
    beside,
    count,
    first,
    has,
    load,
    nothing,
    single,
    store,
)
from engine.games.go.tactics.region import (
    Terms,
    begin,
    enclosure,
    eye_space,
    holds_one_eye_at_most,
    liberties,
    pass_alive_group,
    play,
    suicides,
    survey,
)
from engine.games.go.tactics.table import (
    NO_LOOP,
    is_solved,
)
from engine.games.go.tactics.zone_table import agrees, nearest, sketch
from engine.kernels import copy_record, kernel, subroutine

OVERSHOOT = 4.0  # a move is searched until it looks this many times dearer than the next best
# Refutations share much of their work, so all but the hardest count for only this much.
OVERLAP = 0.4
PER_LIBERTY = 0.3  # of the target: added to the cost of an attack that has not been looked at
FALLBACK_COST = 0.2  # once the likeliest moves are refuted: for each time less likely the next is
HUGE = 1e30  # the most for a position that is not solved


@kernel
def prove(searches: np.ndarray, tables: Tables, line: np.ndarray) -> None:
    """Search the position after a legal line, until it is solved or the search has to stop.

    The result is left at the bottom of the stack. A later call goes on from what the table holds.
    """
    search = searches[0]
    node = _root_after(search, line)
    _open(search, tables, node)
    while True:
        if not is_solved(node.finding) and _choose_child(search, node):
            node = _descend(search, node)
            _open(search, tables, node)
            continue
        remember(search, tables, node)
        if node.depth == 0:
            return
        node = _ascend(search, tables, node)


@subroutine
def _root_after(search: Search, line: np.ndarray) -> Node:
    root, state = search.stack[0], search.stack[0].state
    copy_record(state, search.start)
    begin(search.terms, state)
    for move in line:
        survey(state, single(move))
        play(search.terms, state, state, move)
    state.threats = search.start.threats
    moves = state.stones[EMPTY] & search.terms.region - single(state.ko)
    survey(state, moves)
    store(search.legal, moves - suicides(state, moves))
    begin(search.terms, state)
    root.key = key_of(search, state.hash, state.mover, state.ko, state.threats, 0)
    root.path = path_to(0, root.key)
    root.proof_limit = root.disproof_limit = INFINITE
    search.asking = -1
    return root


@subroutine
def _descend(search: Search, parent: Node) -> Node:
    child, node = search.children[parent.chosen], search.stack[parent.depth + 1]
    play(search.terms, node.state, parent.state, child.move)
    node.depth, node.start = parent.depth + 1, parent.stop
    node.key, node.path = child.key, path_to(parent.path, child.key)
    node.loose = loose_after(search.terms, parent.state, parent.loose, child.move)
    return node


@subroutine
def _ascend(search: Search, tables: Tables, node: Node) -> Node:
    parent = search.stack[node.depth - 1]
    child = search.children[parent.chosen]
    copy_record(child.finding, node.finding)
    if is_solved(node.finding):
        store(child.zone, node.zone)
        take_result(search, parent, child)
        widen(search, tables, parent, nothing())
    return parent


@subroutine
def _open(search: Search, tables: Tables, node: Node) -> None:
    """Solve a position if that is plain, and else list its first moves."""
    terms, finding = search.terms, node.finding
    node.nodes_before, node.stop = search.nodes, node.start
    search.nodes += 1
    look_up(search, tables, node.key, node.path, finding, node.zone)
    if is_solved(finding):
        return
    finding.loop, finding.needs_ko, finding.move = NO_LOOP, False, PASS
    if _judge(terms, node) or _repeats(search, node) or _is_known_by_zone(search, node):
        return
    if finding.work >= search.advice_after and not finding.advice:
        search.asking = node.depth
    list_first_moves(search, tables, node)


@subroutine
def _judge(terms: Terms, node: Node) -> bool:
    """Solve the position if its result needs no search."""
    state, defender, attacker = node.state, terms.defender, opponent(terms.defender)
    target, breath = load(state.target), liberties(state, load(state.target))
    if has(state.captured, terms.target) or not target:
        return solve(node, attacker, state.captured | single(terms.target))
    if target & terms.exits:
        return solve(node, defender, target)
    if count(breath) >= terms.enough:
        return solve(node, defender, load(terms.board))
    if state.mover == attacker:
        if count(state.captured) >= terms.decisive:
            return solve(node, defender, target | state.captured)
        if count(breath) == 1 and first(breath) != state.ko:
            node.finding.move = first(breath)
            return solve(node, attacker, target | beside(target))
    group = pass_alive_group(terms, state)
    if group:
        return solve(node, defender, group)
    enclosed = enclosure(terms, state)
    store(node.eye_space, eye_space(terms, state, enclosed))
    if holds_one_eye_at_most(load(node.eye_space)) and not enclosed & terms.exits:
        around = enclosed | beside(enclosed)
        return solve(node, attacker, around | beside(around) & state.safe)
    return False


@subroutine
def _repeats(search: Search, node: Node) -> bool:
    """Solve the position if it has come up before on this line."""
    for depth in range(node.depth % 2, node.depth, 2):
        if search.stack[depth].key == node.key:
            node.finding.loop = depth
            return solve(node, search.terms.holder, load(search.terms.board))
    return False


@subroutine
def _is_known_by_zone(search: Search, node: Node) -> bool:
    """Solve the position if an earlier proof fits it, and else note the nearest win."""
    table, state = search.zone_table, node.state
    black, white = sketch(table, state.stones[BLACK]), sketch(table, state.stones[WHITE])
    for shelf in (table.losses[state.mover], table.wins[state.mover]):
        distance, index = nearest(shelf, black, white, node.key ^ state.hash)
        proof = shelf.proofs[index]
        if distance == 0 and agrees(proof, state):
            work = node.finding.work
            copy_record(node.finding, proof.finding)
            node.finding.work = work
            store(node.zone, proof.zone)
            return True
        node.hint, node.hint_distance = proof.finding.move, distance
    return False


@subroutine
def _choose_child(search: Search, node: Node) -> bool:
    """Sum up the node's numbers. True if the search goes on into a child, whose limits are set."""
    finding, moves = node.finding, node.pending & (node.must_play | required_moves(node))
    top, top_left = _top_prior(search, node, load(node.listed)), _top_prior(search, node, moves)
    attack = 1 + PER_LIBERTY * count(liberties(node.state, load(node.state.target)))
    to_win, to_refute = (
        (1.0, attack) if node.state.mover == search.terms.defender else (attack, 1.0)
    )
    best = second = HUGE
    total = hardest = 0.0
    for index in range(node.start, node.stop):
        child = search.children[index]
        if has(moves, child.move):
            share, is_new = child.prior / top_left, not child.finding.work
            cost = min((to_win if is_new else child.finding.disproof) / share, HUGE)
            if cost <= best:
                best, second, node.chosen = cost, best, index
            second = second if index == node.chosen else min(second, cost)
            refutation = to_refute * np.sqrt(share) if is_new else child.finding.proof
            total, hardest = total + refutation, max(hardest, refutation)
    child, toll = search.children[node.chosen], FALLBACK_COST * (top / top_left - 1)
    finding.proof, finding.move = best + toll, child.move
    finding.disproof = min(hardest + OVERLAP * (total - hardest), HUGE)
    if node.depth + 1 == MAX_DEPTH or node.stop + AREA > MAX_CHILDREN:
        finding.proof = finding.disproof = HUGE
        return False
    if finding.proof >= node.proof_limit or finding.disproof >= node.disproof_limit:
        return False
    below, share = search.stack[node.depth + 1], child.prior / top_left
    below.disproof_limit = min(node.proof_limit - toll, second * OVERSHOOT) * share
    below.proof_limit = node.disproof_limit - finding.disproof + max(child.finding.proof, 1.0)
    return search.nodes < search.node_limit and search.asking < 0


@subroutine
def _top_prior(search: Search, node: Node, moves: Points) -> float:
    top = 0.0
    for index in range(node.start, node.stop):
        if has(moves, search.children[index].move):
            top = max(top, search.children[index].prior)
    return top
