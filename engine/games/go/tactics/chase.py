"""The moves of a chase: a fight on open ground, which the target wins by getting enough liberties.

The attacker may play ataris and rescue stones at will, but only a few other moves, near the target.
"""

from engine.games.go.board import opponent
from engine.games.go.tactics.points import (
    PASS,
    Points,
    count,
    has,
    load,
    single,
)
from engine.games.go.tactics.region import (
    NO_LIMIT,
    State,
    Terms,
    liberties,
    survey,
)
from engine.kernels import subroutine

LOOSE_MOVES = 2  # nets, jumps and the like


@subroutine
def is_chase(terms: Terms) -> bool:
    return terms.enough != NO_LIMIT


@subroutine
def near_chase(terms: Terms, state: State) -> Points:
    """The points within two steps of the target, and the forcing moves."""
    breath = liberties(state, load(state.target))
    return breath | liberties(state, breath) | forcing(terms, state)


@subroutine
def forcing(terms: Terms, state: State) -> Points:
    """The ataris on the target, and the last liberties of the attacker's chains near it."""
    breath = liberties(state, load(state.target))
    survey(state, state.target | breath | single(state.last_move))
    rescues = liberties(state, state.in_atari & state.stones[opponent(terms.defender)])
    return rescues | breath if count(breath) <= 2 else rescues


@subroutine
def loose_after(terms: Terms, state: State, loose: int, move: int) -> int:
    """How many loose moves the attacker has made, once this move is played."""
    if not is_chase(terms) or state.mover == terms.defender or move == PASS:
        return loose
    return min(loose + (not has(forcing(terms, state), move)), LOOSE_MOVES)
