"""A fight that is confined to a region: its terms, its moves, and the results that need no search.

The attacker wins by capturing the chain on the target point. Nobody plays outside the region, so a
chain with a stone or a liberty out there is safe, and the defender wins by making the target safe.
Suicide is illegal. Play that goes on for ever, or stops, is a win for the side called the holder.
"""

import numpy as np

from engine.games.go.board import EMPTY, WHITE, opponent
from engine.games.go.features.eyes import LARGEST_DEAD_SHAPE
from engine.games.go.tactics.points import (
    AREA,
    PASS,
    Points,
    beside,
    count,
    down,
    first,
    first_part,
    flood,
    left,
    load,
    nothing,
    right,
    single,
    store,
    up,
)
from engine.kernels import Record, field, subroutine

NO_LIMIT = AREA  # for a number of liberties or stones
ZOBRIST = np.random.default_rng(1).integers(1 << 56, size=(WHITE + 1, AREA))  # EMPTY is for a ko


class Terms(Record):
    """The question that a search answers."""

    board: Points = field(Points)  # the region and the points beside it
    region: Points = field(Points)
    focus: Points = field(Points)  # moves that are tried before a relevance zone asks for them
    anchors: Points = field(Points)  # a chain with a stone here is safe
    exits: Points = field(Points)  # the target has escaped once it has a stone here
    edge: Points = field(Points)  # the first line
    has_island: bool = field(np.bool_)  # whether the region runs all around some other points
    target: int = field(np.int64)
    defender: int = field(np.int64)
    holder: int = field(np.int64)  # the defender, unless a seki is not to count as life
    ko_master: int = field(np.int64)  # the side that has ko threats
    enough: int = field(np.int64)  # liberties with which the target has escaped
    decisive: int = field(np.int64)  # the defender wins by capturing so many stones at once


class State(Record):
    """A position in a fight."""

    stones: np.ndarray = field(Points, WHITE + 1)  # by colour, EMPTY included
    safe: Points = field(Points)  # stones of both colours
    target: Points = field(Points)  # its chain
    captured: Points = field(Points)  # by the last move
    mover: int = field(np.int64)
    last_move: int = field(np.int64)
    ko: int = field(np.int64)  # where the last move took a ko, or PASS
    threats: int = field(np.int64)  # that the ko master has left. Each pays for a retake at once
    hash: int = field(np.int64)  # of the stones

    # Of the chains that `survey` has met.
    surveyed: Points = field(Points)
    in_atari: Points = field(Points)
    two_liberties: Points = field(Points)
    plain: Points = field(Points)  # see `_plain_liberties`
    needless: Points = field(Points)  # those of them that the mover need not try


@subroutine
def begin(terms: Terms, state: State) -> None:
    """Derive the rest of a state from its stones."""
    own, enemy = load(state.stones[terms.defender]), load(state.stones[opponent(terms.defender)])
    anchors = terms.anchors | state.safe
    store(state.safe, flood(anchors, own) | flood(anchors, enemy))
    store(state.target, flood(state.target | single(terms.target), own))
    store(state.surveyed, state.safe)
    store(state.in_atari, nothing())
    store(state.two_liberties, nothing())
    store(state.plain, nothing())
    store(state.needless, nothing())


@subroutine
def liberties(state: State, chain: Points) -> Points:
    return beside(chain) & state.stones[EMPTY]


@subroutine
def survey(state: State, moves: Points) -> None:
    """Count the liberties of the chains beside these moves. The functions below need that."""
    for colour in (state.mover, opponent(state.mover)):
        stones = load(state.stones[colour])
        others = beside(moves) & stones - state.surveyed
        while others:
            chain = flood(single(first(others)), stones)
            others -= chain
            _survey_chain(state, chain, colour)


@subroutine
def _survey_chain(state: State, chain: Points, colour: int) -> None:
    store(state.surveyed, state.surveyed | chain)
    breath = count(liberties(state, chain))
    if breath == 1:
        store(state.in_atari, state.in_atari | chain)
        return
    if breath == 2:
        store(state.two_liberties, state.two_liberties | chain)
    if chain & state.target or count(chain) > LARGEST_DEAD_SHAPE:
        plain = _plain_liberties(state, chain, colour)
        store(state.plain, state.plain | plain)
        if plain and colour != state.mover:
            plain -= single(first(plain))
        store(state.needless, state.needless | plain)


@subroutine
def _plain_liberties(state: State, chain: Points, colour: int) -> Points:
    """The points between a chain and safe enemy stones, which are one liberty and never more.

    They are all alike, and its own side gains nothing by filling one, unless to shape a sacrifice.
    """
    wall = state.safe & state.stones[opponent(colour)]
    others = (state.stones[colour] | state.stones[opponent(colour)]) - wall - chain
    plain = liberties(state, chain) & beside(wall) - beside(others)
    while plain & beside(state.stones[EMPTY] - plain):
        plain -= beside(state.stones[EMPTY] - plain)
    return plain


@subroutine
def suicides(state: State, moves: Points) -> Points:
    own, enemy = state.stones[state.mover], state.stones[opponent(state.mover)]
    return moves - beside(state.stones[EMPTY] | own - state.in_atari | enemy & state.in_atari)


@subroutine
def captives(state: State, move: int) -> Points:
    """The stones that the move would capture."""
    return flood(beside(single(move)), state.in_atari & state.stones[opponent(state.mover)])


@subroutine
def ko_after(state: State, move: int, captured: Points) -> int:
    """The point on which a recapture would repeat the position, or PASS."""
    is_alone = not beside(single(move)) & (state.stones[EMPTY] | state.stones[state.mover])
    return first(captured) if is_alone and count(captured) == 1 else PASS


@subroutine
def threats_after(state: State, move: int, ko: int) -> int:
    return state.threats - (move == state.ko and ko != PASS)


@subroutine
def hash_after(state: State, move: int, captured: Points) -> int:
    result = state.hash if move == PASS else state.hash ^ ZOBRIST[state.mover, move]
    while captured:
        stone = first(captured)
        captured -= single(stone)
        result ^= ZOBRIST[opponent(state.mover), stone]
    return result


@subroutine
def play(terms: Terms, after: State, state: State, move: int) -> None:
    """Fill in the state `after` a move that is no suicide. It may be `state` itself."""
    mover, stone, captured = state.mover, single(move) & terms.board, captives(state, move)
    after.threats = threats_after(state, move, ko_after(state, move, captured))
    after.ko, after.hash = ko_after(state, move, captured), hash_after(state, move, captured)
    store(after.stones[EMPTY], state.stones[EMPTY] - stone | captured)
    store(after.stones[mover], state.stones[mover] | stone)
    store(after.stones[opponent(mover)], state.stones[opponent(mover)] - captured)
    store(after.captured, captured)
    store(after.safe, state.safe)
    store(after.target, state.target)
    after.mover, after.last_move = opponent(mover), move
    begin(terms, after)


@subroutine
def pass_alive_group(terms: Terms, state: State) -> Points:
    """The target with its eyes and the chains around them, if Benson's test finds it alive."""
    own, empty = load(state.stones[terms.defender]), state.stones[EMPTY]
    room = terms.board - own
    eyes = room - flood(empty - beside(own) | terms.anchors, room)
    if count(liberties(state, load(state.target)) & eyes) < 2:
        return nothing()
    alive = flood(beside(eyes), own)
    while True:
        others, weak = alive - state.safe, nothing()
        while others:
            chain = first_part(others)
            others -= chain
            vital = flood(beside(chain), eyes) - flood(empty - beside(chain), eyes)
            if not vital or vital == first_part(vital):
                weak |= chain
        if weak & state.target:
            return nothing()
        if not weak:
            return flood(load(state.target), alive | eyes)
        alive -= weak
        eyes -= flood(beside(weak), eyes)


@subroutine
def enclosure(terms: Terms, state: State) -> Points:
    """All that the target can reach without crossing a safe stone of the attacker's."""
    wall = state.safe & state.stones[opponent(terms.defender)]
    return flood(load(state.target), terms.board - wall)


@subroutine
def eye_space(terms: Terms, state: State, enclosed: Points) -> Points:
    """The points of the enclosure that could still become a real eye.

    The attacker can fill any point beside a safe stone for good, and safe stones on its diagonals
    make an eye false, unless the group runs around them. The defender's own stones count where
    they touch loose enemies, since they might be given up and the space retaken.
    """
    own, enemy = load(state.stones[terms.defender]), state.stones[opponent(terms.defender)]
    wall = state.safe & enemy
    space = enclosed - beside(wall) - state.target
    if terms.has_island:
        return space
    a, b, c, d = left(up(wall)), right(up(wall)), left(down(wall)), right(down(wall))
    false = (a | b | c | d) & terms.edge | a & b | c & d | (a | b) & (c | d)
    return space - false - (own - flood(beside(enemy - wall), own))


@subroutine
def holds_one_eye_at_most(space: Points) -> bool:
    return count(space) <= 1 or (count(space) == 2 and bool(space & beside(space)))
