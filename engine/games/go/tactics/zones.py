"""Relevance zones: the points on which a proof depends.

A zone belongs to a position with a known winner. The proof holds whatever lies outside the
zone, so the loser's moves there need no search (Thomsen, 2000; Shih, Wu, Wei and Wu, 2022). For
that, each of the winner's chains in a zone lies wholly inside it, and so does one of its liberties.

The loser's chains get that care only where the winner plays beside them. This assumes that nobody
saves a lost fight by linking stones up from outside the zone, so as to lose them by accident.
"""

from engine.games.go.board import EMPTY, opponent
from engine.games.go.tactics.points import (
    Points,
    beside,
    count,
    first,
    first_part,
    flood,
    has,
    load,
    single,
)
from engine.games.go.tactics.region import State, captives, liberties
from engine.kernels import subroutine


@subroutine
def secured(state: State, zone: Points, winner: int, least: int) -> Points:
    """The zone with all of the winner's chains that it meets, and `least` liberties of each."""
    stones = load(state.stones[winner])
    chains = flood(zone, stones)
    others = chains - state.safe
    while others:
        chain = first_part(others)
        others -= chain
        breath = liberties(state, chain)
        while breath - zone and count(breath & zone) < least:
            zone |= single(_hardest_to_fill(state, breath - zone, winner))
    return zone | chains


@subroutine
def _hardest_to_fill(state: State, points: Points, winner: int) -> int:
    """An eye if there is one, or else a point away from the loser's stones."""
    sheltered = points - beside(state.stones[opponent(winner)])
    eyes = sheltered - beside(state.stones[EMPTY])
    return first(eyes if eyes else sheltered if sheltered else points)


@subroutine
def is_outside(state: State, move: int, zone: Points) -> bool:
    """Whether the move changes nothing in the zone."""
    return not has(zone, move) and not captives(state, move) & zone


@subroutine
def before_winning_move(state: State, move: int, zone: Points) -> Points:
    """The zone of a position, from the `zone` of the one after the mover's winning move."""
    if is_outside(state, move, zone):
        return zone  # a pass would have done
    stone, enemy = single(move), load(state.stones[opponent(state.mover)])
    captured = captives(state, move)
    spared = flood(beside(stone), enemy - state.safe - captured)
    zone = _keeping_liberties(state, zone, flood(zone, spared), stone)
    if captured:
        zone |= captured | beside(captured | stone)
    return secured(state, zone | stone, state.mover, 1)


@subroutine
def after_refutation(state: State, move: int, zone: Points) -> Points:
    """The `zone` of the position after a losing move, with whatever made that move a capture."""
    captured = flood(zone, captives(state, move))
    return zone | captured | beside(captured)


@subroutine
def keeping_illegal(state: State, zone: Points, moves: Points) -> Points:
    """The zone with all that makes these moves of the loser's suicide."""
    winner = opponent(state.mover)
    while moves:
        point = single(first(moves))
        moves -= point
        smothered = flood(point, point | state.stones[state.mover])
        zone |= smothered | beside(smothered)
        walls = flood(beside(point), state.stones[winner] - state.safe)
        zone = _keeping_liberties(state, zone, walls, point)
    return zone


@subroutine
def _keeping_liberties(state: State, zone: Points, chains: Points, move: Points) -> Points:
    """The zone with these chains of one colour, and a liberty of each that the move leaves it."""
    while chains:
        chain = first_part(chains)
        chains -= chain
        others = liberties(state, chain) - move
        zone |= chain
        if others and not others & zone:
            zone |= single(first(others))
    return zone
