"""The points to which a fight is confined, and the moves in it that are worth trying.

A chain with a liberty outside the arena is anchored: no play inside can capture it.
"""

import numpy as np

from engine.games.go.board import (
    EMPTY,
    NOWHERE,
    POINTS,
    Board,
    adjacent_chains,
    count_neighbours,
    neighbours,
    opponent,
    touches,
)
from engine.kernels import Record, field, subroutine

# How much each of these speaks for trying a move early.
CAPTURE, RESCUE, ON_PREY, ON_ENEMY, PER_EMPTY_SIDE, SELF_ATARI = 12, 6, 5, 4, 3, -6


class Arena(Record):
    points: np.ndarray = field(np.int16, POINTS)
    count: int = field(np.int64)

    # Of the board last surveyed.
    empty: np.ndarray = field(np.int16, POINTS)
    empty_count: int = field(np.int64)
    is_listed: np.ndarray = field(np.int8, POINTS)
    inside: np.ndarray = field(np.int16, POINTS)  # by chain: its liberties in the arena


@subroutine
def survey(arena: Arena, board: Board) -> None:
    """The functions below need it for their board."""
    for point in range(POINTS):
        arena.inside[point] = arena.is_listed[point] = 0
    arena.empty_count = 0
    for index in range(arena.count):
        point = arena.points[index]
        if board.colour[point] == EMPTY:
            _list_empty(arena, board, point)


@subroutine
def _list_empty(arena: Arena, board: Board, point: int) -> None:
    arena.empty[arena.empty_count], arena.is_listed[point] = point, True
    arena.empty_count += 1
    for chain in adjacent_chains(board, point):
        arena.inside[chain] += 1


@subroutine
def is_anchored(arena: Arena, board: Board, chain: int) -> bool:
    return board.liberties[chain] > arena.inside[chain]


@subroutine
def open_thin_walls(arena: Arena, board: Board, prey: int) -> None:
    """Until the next survey, let in the liberties of neighbours that the prey might capture."""
    stone, hunter = prey, opponent(board.colour[prey])
    for _ in range(board.chain_size[prey]):
        for point in neighbours(board, stone):
            wall = board.chain[point]
            is_thin = board.liberties[wall] <= min(board.liberties[prey], board.chain_size[wall])
            if board.colour[point] == hunter and is_thin and is_anchored(arena, board, wall):
                _admit_liberties(arena, board, wall)
        stone = board.next_stone[stone]


@subroutine
def _admit_liberties(arena: Arena, board: Board, chain: int) -> None:
    stone = chain
    for _ in range(board.chain_size[chain]):
        for point in neighbours(board, stone):
            if board.colour[point] == EMPTY and not arena.is_listed[point]:
                _list_empty(arena, board, point)
        stone = board.next_stone[stone]


@subroutine
def count_eyes(arena: Arena, board: Board, chain: int) -> int:
    """The points that have only this chain around them."""
    eyes = 0
    for index in range(arena.empty_count):
        is_eye = True
        for point in neighbours(board, arena.empty[index]):
            is_eye &= board.colour[point] != EMPTY and board.chain[point] in (chain, NOWHERE)
        eyes += is_eye
    return eyes


@subroutine
def plain_liberty_of(arena: Arena, board: Board, point: int) -> int:
    """The chain, if any, to which this point is one liberty and can never be more.

    A chain's plain liberties are all alike, and its own side gains nothing by filling one.
    """
    owner = _lone_chain_facing_wall(arena, board, point)
    if owner != NOWHERE:
        for other in neighbours(board, point):
            is_empty = board.colour[other] == EMPTY
            if is_empty and _lone_chain_facing_wall(arena, board, other) != owner:
                return NOWHERE
    return owner


@subroutine
def _lone_chain_facing_wall(arena: Arena, board: Board, point: int) -> int:
    """The one loose chain next to the point, if all others there are its anchored enemies."""
    owner, walls = NOWHERE, 0
    for chain in adjacent_chains(board, point):
        if chain == NOWHERE:
            continue
        if is_anchored(arena, board, chain):
            walls |= board.colour[chain]
        elif owner != NOWHERE:
            return NOWHERE
        else:
            owner = chain
    return owner if walls == opponent(board.colour[owner]) else NOWHERE


@subroutine
def answers_atari(board: Board, point: int, mover: int, prey: int) -> bool:
    """With the prey in atari, only its last liberty and its own side's captures matter."""
    for chain in adjacent_chains(board, point):
        captures = board.colour[chain] == opponent(mover) and board.liberties[chain] == 1
        if chain == prey or (captures and mover == board.colour[prey]):
            return True
    return False


@subroutine
def is_in_chase(board: Board, point: int, mover: int, prey: int) -> bool:
    """Within two steps of the prey, or else a capture, a rescue or the defender's atari."""
    most = 2 if mover == board.colour[prey] else 1
    for other in neighbours(board, point):
        chain = board.chain[other]
        if chain == prey or (board.colour[other] == EMPTY and touches(board, other, prey)):
            return True
        if board.colour[other] == opponent(board.colour[prey]) and board.liberties[chain] <= most:
            return True
    return False


@subroutine
def is_forcing(board: Board, point: int, mover: int, prey: int) -> bool:
    """In a chase: a run, an atari on the prey, or the capture or rescue of a hunter's chain."""
    for chain in adjacent_chains(board, point):
        if chain == prey and (mover == board.colour[prey] or board.liberties[prey] <= 2):
            return True
        if board.colour[chain] == opponent(board.colour[prey]) and board.liberties[chain] == 1:
            return True
    return False


@subroutine
def promise_of(arena: Arena, board: Board, point: int, mover: int, prey: int) -> int:
    sides = count_neighbours(board, point, EMPTY)
    promise, breath = PER_EMPTY_SIDE * sides, sides
    for chain in adjacent_chains(board, point):
        if chain == NOWHERE:
            continue
        is_own, liberties = board.colour[chain] == mover, board.liberties[chain]
        breath += liberties - 1 if is_own else 2 * (liberties == 1)
        if chain == prey:
            promise += ON_PREY * (sides > 1 or not is_own) - (is_own and not sides)
        elif is_anchored(arena, board, chain):
            promise += ON_PREY * (is_own or board.colour[chain] == board.colour[prey])
            continue
        elif not is_own:
            promise += ON_ENEMY
        elif mover != board.colour[prey]:  # it takes a liberty from the hunter too
            promise -= ON_ENEMY
        if liberties == 1:
            promise += RESCUE if is_own else CAPTURE
    return promise + SELF_ATARI * (breath <= 1)
