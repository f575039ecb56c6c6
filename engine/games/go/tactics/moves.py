"""Which moves of a position the proof search must try, and what their results add up to.

A position is lost once every move that matters is refuted. Zones tell which those are, in two ways:

- A refuted move that lies outside the zone of its refutation was as good as a pass. Then only the
  moves inside that zone are left.
- The holder can answer any move with a pass. So the other side has lost if some zone holds the
  target, and the refutations of all the moves in it. That is how a seki is proved.
"""

import numpy as np

from engine.games.go.board import EMPTY, opponent
from engine.games.go.tactics.chase import LOOSE_MOVES, forcing, is_chase, loose_after, near_chase
from engine.games.go.tactics.nodes import (
    Child,
    Node,
    Search,
    Tables,
    key_of,
    look_up,
    path_to,
    solve,
)
from engine.games.go.tactics.ordering import find_features, pattern_of, prior_of
from engine.games.go.tactics.points import (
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
    State,
    Terms,
    captives,
    hash_after,
    ko_after,
    liberties,
    suicides,
    survey,
    threats_after,
)
from engine.games.go.tactics.table import (
    is_solved,
)
from engine.games.go.tactics.zones import (
    after_refutation,
    before_winning_move,
    is_outside,
    keeping_illegal,
    secured,
)
from engine.kernels import subroutine

HINT_PRIOR, HINT_DISTANCE = 0.2, 2  # for the move that won where so few points differed
AT_ONCE = 0.01  # the numbers of a move that repeats a position, which takes no search


@subroutine
def list_first_moves(search: Search, tables: Tables, node: Node) -> None:
    """Give a new node its children. That may solve it."""
    terms, state = search.terms, node.state
    store(node.allowed, _allowed_moves(terms, node))
    store(node.listed, nothing())
    store(node.pending, nothing())
    store(node.suicides, nothing())
    store(node.must_play, node.allowed)
    node.has_passed = False
    if is_chase(terms) or terms.holder != terms.defender:
        store(node.zone, terms.board)
    else:
        store(node.zone, secured(state, load(state.target), terms.defender, 1))
    if state.mover == terms.defender and count(liberties(state, load(state.target))) == 1:
        _answer_atari(node)
    widen(search, tables, node, _first_moves(terms, state) & node.must_play)


@subroutine
def _answer_atari(node: Node) -> None:
    """With the target in atari, only a run or the capture of a neighbour can help."""
    state = node.state
    around = state.target | beside(state.target)
    store(node.zone, secured(state, around, opponent(state.mover), 2))
    survey(state, load(node.zone))
    weak = node.zone & state.in_atari
    store(node.must_play, node.allowed & liberties(state, weak | state.target))
    node.has_passed = True


@subroutine
def _allowed_moves(terms: Terms, node: Node) -> Points:
    """The mover's points. A pass is of use only to the holder, or to wait out a ko ban."""
    state = node.state
    moves = state.stones[EMPTY] & terms.region
    if is_chase(terms) and state.mover != terms.defender:
        moves = near_chase(terms, state) if node.loose < LOOSE_MOVES else forcing(terms, state)
    return moves | single(PASS) if state.mover == terms.holder or state.ko != PASS else moves


@subroutine
def _first_moves(terms: Terms, state: State) -> Points:
    focus = near_chase(terms, state) if is_chase(terms) else load(terms.focus)
    return focus | single(PASS)


@subroutine
def widen(search: Search, tables: Tables, node: Node, moves: Points) -> None:
    """List these moves and those that the zone calls for. If all of the latter fail, it is lost."""
    state, winner = node.state, opponent(node.state.mover)
    while not is_solved(node.finding):
        if moves:
            _list(search, tables, node, moves)
            moves = nothing()
            continue
        required = required_moves(node)
        moves = required - node.listed
        if moves:
            continue
        if required & node.pending:
            return
        before = load(node.zone)
        store(node.zone, secured(state, _zone_of_refutations(search, node), winner, 1))
        if node.has_passed or node.zone == before:
            solve(node, winner, load(node.zone))


@subroutine
def required_moves(node: Node) -> Points:
    """The moves that must be refuted, as far as is known."""
    if node.has_passed:
        required = load(node.must_play)
    elif has(node.allowed, PASS):
        required = single(PASS)
    else:
        required = node.zone & node.allowed
    return required | node.state.plain & node.allowed if required & node.state.plain else required


@subroutine
def _zone_of_refutations(search: Search, node: Node) -> Points:
    required, zone = required_moves(node), load(node.zone)
    for index in range(node.start, node.stop):
        child = search.children[index]
        if has(required, child.move):
            zone |= after_refutation(node.state, child.move, load(child.zone))
            _rely_on(node, child)
    if required & node.state.plain:
        zone |= node.state.plain | beside(node.state.plain)
    node.finding.needs_ko |= node.state.ko != PASS and has(required, node.state.ko)
    return keeping_illegal(node.state, zone, required & node.suicides)


@subroutine
def _rely_on(node: Node, child: Child) -> None:
    node.finding.loop = min(node.finding.loop, child.finding.loop)
    node.finding.needs_ko |= child.finding.needs_ko


@subroutine
def _list(search: Search, tables: Tables, node: Node, moves: Points) -> None:
    state = node.state
    survey(state, moves)
    store(node.listed, node.listed | moves)
    store(node.suicides, node.suicides | suicides(state, moves - single(PASS)))
    find_features(search.ordering, state, load(node.eye_space))
    moves -= node.suicides | state.needless
    begun = node.stop
    while moves:
        move = first(moves)
        moves -= single(move)
        _add_child(search, tables, node, move)
    for index in range(begun, node.stop):  # apart, so that the table's cache misses overlap
        child = search.children[index]
        look_up(search, tables, child.key, path_to(node.path, child.key), child.finding, child.zone)
    for index in range(begun, node.stop):
        child = search.children[index]
        if child.finding.work and _is_ancestor(search, node, child.key):
            child.finding.proof = child.finding.disproof = AT_ONCE  # its old numbers would snowball
        if is_solved(child.finding) and not is_solved(node.finding):
            take_result(search, node, child)


@subroutine
def _is_ancestor(search: Search, node: Node, key: int) -> bool:
    found = False
    for depth in range((node.depth + 1) % 2, node.depth, 2):
        found |= search.stack[depth].key == key
    return found


@subroutine
def _add_child(search: Search, tables: Tables, node: Node, move: int) -> None:
    """Add the move, unless it retakes a ko and the mover has no threat."""
    terms, state, child = search.terms, node.state, search.children[node.stop]
    _, _, advice = tables
    captured = captives(state, move)
    ko = ko_after(state, move, captured)
    threats = threats_after(state, move, ko)
    if threats < state.threats and (threats < 0 or state.mover != terms.ko_master):
        return
    stones, loose = hash_after(state, move, captured), loose_after(terms, state, node.loose, move)
    child.move, child.key = move, key_of(search, stones, opponent(state.mover), ko, threats, loose)
    child.pattern = pattern_of(search.ordering, state, move)
    child.prior = prior_of(search.ordering, terms, state, move, child.pattern)
    if move == node.hint and node.hint_distance <= HINT_DISTANCE:
        child.prior += HINT_PRIOR / max(node.hint_distance, 1)
    if node.finding.advice:
        child.prior = np.sqrt(child.prior) * advice[node.finding.advice, move]
    store(node.pending, node.pending | single(move))
    node.stop += 1


@subroutine
def take_result(search: Search, node: Node, child: Child) -> None:
    """Take in that a child is solved: the node is won, or has a move less to try."""
    state, zone = node.state, load(child.zone)
    if child.finding.disproof == 0:
        node.finding.move, node.finding.loop = child.move, child.finding.loop
        retakes = child.move == state.ko and child.move != PASS
        node.finding.needs_ko = child.finding.needs_ko or retakes
        solve(node, state.mover, before_winning_move(state, child.move, zone))
        _learn(search, node, child)
        return
    store(node.pending, node.pending - single(child.move))
    is_as_pass = child.move == PASS or is_outside(state, child.move, zone)
    if is_as_pass and (node.must_play - zone or not node.has_passed):
        store(node.must_play, node.must_play & zone - single(PASS))
        store(node.zone, node.zone | zone if node.has_passed else zone)
        node.has_passed = True
        _rely_on(node, child)


@subroutine
def _learn(search: Search, node: Node, winner: Child) -> None:
    ordering = search.ordering
    ordering.replies[node.state.mover, node.state.last_move] = winner.move
    ordering.patterns[winner.pattern].wins += 1
    for index in range(node.start, node.stop):
        ordering.patterns[search.children[index].pattern].offers += 1
