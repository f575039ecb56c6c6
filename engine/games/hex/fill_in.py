"""Filling in dead and captured cells, which leaves the winner unchanged (Hayward et al. 2005).

A dead cell decides nothing, whoever takes it. Two cells are captured by a player who can answer a
move in either with the other, and so make that move dead.
"""

import itertools

import numpy as np

from engine.games.hex.board import BLACK, EMPTY, SIDES, WHITE, Board, put_stone
from engine.kernels import subroutine

BITS = 2  # for each neighbour's colour in the code of a ring


def _is_useless(ring: tuple[int, ...], colour: int) -> bool:
    """Whether any two neighbours that `colour` could join through a cell are joined around it."""
    usable = [side for side in range(SIDES) if ring[side] in (EMPTY, colour)]
    return all(
        set(ring[first + 1 : last]) <= {colour} or set(ring[last + 1 :] + ring[:first]) <= {colour}
        for first, last in itertools.combinations(usable, 2)
    )


def _dead_rings() -> np.ndarray:
    # One player wins exactly if the other does not, so a cell useless to one is useless to both.
    dead = np.zeros(1 << BITS * SIDES, bool)
    for ring in itertools.product((EMPTY, BLACK, WHITE), repeat=SIDES):
        code = sum(colour << BITS * side for side, colour in enumerate(ring))
        dead[code] = _is_useless(ring, BLACK) or _is_useless(ring, WHITE)
    return dead


_IS_DEAD = _dead_rings()


@subroutine
def fill_in(board: Board) -> None:
    """Captured cells go to their owner, and dead ones to the player to move."""
    changed = True
    while changed:
        changed = False
        for cell in range(board.area):
            if board.colour[cell] == EMPTY:
                changed |= _fill(board, cell)


@subroutine
def is_dead(board: Board, cell: int) -> bool:
    return _IS_DEAD[_ring(board, cell)]


@subroutine
def _fill(board: Board, cell: int) -> bool:
    ring = _ring(board, cell)
    if _IS_DEAD[ring]:
        put_stone(board, cell, board.to_move)
        return True
    for side in range(SIDES):
        partner, facing = board.neighbours[cell, side], (side + SIDES // 2) % SIDES
        for colour in (BLACK, WHITE):
            if (
                board.colour[partner] == EMPTY
                and _IS_DEAD[ring | colour << BITS * side]
                and _IS_DEAD[_ring(board, partner) | colour << BITS * facing]
            ):
                put_stone(board, cell, colour)
                put_stone(board, partner, colour)
                return True
    return False


@subroutine
def _ring(board: Board, cell: int) -> int:
    code = 0
    for side in range(SIDES):
        code |= board.colour[board.neighbours[cell, side]] << BITS * side
    return code
