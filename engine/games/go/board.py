"""Stones, chains, liberties and captures. The board knows simple ko, and no other history.

Rows are stored one after another with a wall around them, so a neighbour is always an addition
away. The stones of a chain form a ring through `next_stone`, and share a `chain`: the point at
which their counts are kept.
"""

import numpy as np

from engine.games.go.coordinates import MAX_SIZE
from engine.kernels import Record, field, subroutine

EMPTY, BLACK, WHITE, WALL = 0, 1, 2, 3
POINTS = (MAX_SIZE + 2) * (MAX_SIZE + 1) + 2
NOWHERE = 0  # a corner of the wall, which stands for a pass, for no ko and for no chain

_ZOBRIST = np.random.default_rng(0).integers(1 << 63, size=(POINTS, WALL + 1))


class Board(Record):
    hash: int = field(np.int64)
    stride: int = field(np.int64)  # from a point to the one below it
    end: int = field(np.int64)  # past the last point
    ko: int = field(np.int64)  # where the next player may not recapture
    colour: np.ndarray = field(np.int8, POINTS)
    chain: np.ndarray = field(np.int16, POINTS)
    next_stone: np.ndarray = field(np.int16, POINTS)
    chain_size: np.ndarray = field(np.int16, POINTS)
    liberties: np.ndarray = field(np.int16, POINTS)


@subroutine
def opponent(colour: int) -> int:
    return BLACK + WHITE - colour


@subroutine
def move_at(board: Board, point: int) -> int:
    """The point's number without the walls, as games and networks count."""
    return (point // board.stride - 1) * (board.stride - 1) + point % board.stride - 1


@subroutine
def neighbours(board: Board, point: int) -> tuple[int, int, int, int]:
    return point - board.stride, point - 1, point + 1, point + board.stride


@subroutine
def adjacent_chains(board: Board, point: int) -> tuple[int, int, int, int]:
    """List each chain next to the point once, and NOWHERE in the other places."""
    up, left, right, down = neighbours(board, point)
    return distinct(board.chain[up], board.chain[left], board.chain[right], board.chain[down])


@subroutine
def distinct(a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    """The four points, with NOWHERE in place of each repeat."""
    return (
        a if a != NOWHERE else NOWHERE,
        b if b != a else NOWHERE,
        c if c != a and c != b else NOWHERE,
        d if d != a and d != b and d != c else NOWHERE,
    )


@subroutine
def touches(board: Board, point: int, chain: int) -> bool:
    up, left, right, down = neighbours(board, point)
    chains = board.chain
    return (
        (chains[up] == chain)
        | (chains[left] == chain)
        | (chains[right] == chain)
        | (chains[down] == chain)
    )


@subroutine
def count_neighbours(board: Board, point: int, colour: int) -> int:
    count = 0
    for neighbour in neighbours(board, point):
        count += board.colour[neighbour] == colour
    return count


@subroutine
def liberties_at(board: Board, point: int) -> int:
    """The liberties of the chain on this point; 0 if there is none."""
    return board.liberties[board.chain[point]]


@subroutine
def is_suicide(board: Board, point: int, colour: int) -> bool:
    for neighbour in neighbours(board, point):
        there = board.colour[neighbour]
        if there == EMPTY:
            return False
        # Joining a chain with a liberty to spare, or taking the last one of an enemy.
        if there != WALL and (there == colour) == (liberties_at(board, neighbour) > 1):
            return False
    return True


@subroutine
def is_playable(board: Board, point: int, colour: int) -> bool:
    """Whether the point is empty, not a simple ko, and not suicide."""
    free = board.colour[point] == EMPTY and point != board.ko
    return free and not is_suicide(board, point, colour)


@subroutine
def stone_hash(point: int, colour: int) -> int:
    return _ZOBRIST[point, colour]


@subroutine
def hash_after(board: Board, point: int, colour: int) -> int:
    """The hash that `place` would leave."""
    suicide = is_suicide(board, point, colour)
    result = board.hash if suicide else board.hash ^ stone_hash(point, colour)
    removed = colour if suicide else opponent(colour)
    for chain in adjacent_chains(board, point):
        if board.colour[chain] == removed and board.liberties[chain] == 1:
            stone = chain
            for _ in range(board.chain_size[chain]):
                result ^= stone_hash(stone, removed)
                stone = board.next_stone[stone]
    return result


@subroutine
def place(board: Board, point: int, colour: int) -> int:
    """Play on an empty point. Returns the stones captured, or minus the stones lost by suicide."""
    around = adjacent_chains(board, point)
    _add_lone_stone(board, point, colour)
    captured, last_captured = 0, NOWHERE
    for chain in around:
        if chain != NOWHERE:
            board.liberties[chain] -= 1
        if board.colour[chain] == colour:
            _merge(board, chain, board.chain[point])
    for chain in around:
        if board.colour[chain] == opponent(colour) and board.liberties[chain] == 0:
            captured += _remove(board, chain)
            last_captured = chain

    own = board.chain[point]
    is_ko = captured == 1 and board.chain_size[own] == 1 and board.liberties[own] == 1
    board.ko = last_captured if is_ko else NOWHERE
    return -_remove(board, own) if board.liberties[own] == 0 else captured


@subroutine
def _add_lone_stone(board: Board, point: int, colour: int) -> None:
    board.colour[point] = colour
    board.hash ^= stone_hash(point, colour)
    board.chain[point] = board.next_stone[point] = point
    board.chain_size[point] = 1
    board.liberties[point] = count_neighbours(board, point, EMPTY)


@subroutine
def _merge(board: Board, kept: int, joining: int) -> None:
    if board.chain_size[kept] < board.chain_size[joining]:
        kept, joining = joining, kept
    stone = joining
    for _ in range(board.chain_size[joining]):
        for neighbour in neighbours(board, stone):
            if board.colour[neighbour] == EMPTY and not touches(board, neighbour, kept):
                board.liberties[kept] += 1
        board.chain[stone] = kept
        stone = board.next_stone[stone]
    board.chain_size[kept] += board.chain_size[joining]
    ring = board.next_stone
    ring[kept], ring[joining] = ring[joining], ring[kept]


@subroutine
def _remove(board: Board, chain: int) -> int:
    stone, colour = chain, board.colour[chain]
    for _ in range(board.chain_size[chain]):
        board.colour[stone] = EMPTY
        board.chain[stone] = NOWHERE
        board.hash ^= stone_hash(stone, colour)
        for other in adjacent_chains(board, stone):
            if other != NOWHERE and other != chain:
                board.liberties[other] += 1
        stone = board.next_stone[stone]
    return board.chain_size[chain]
