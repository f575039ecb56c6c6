"""A Hex board for kernels. Its four edges are stones too, numbered after all the cells."""

import functools

import numpy as np

from engine.games.hex.coordinates import MAX_SIZE
from engine.kernels import Record, copy_record, field, kernel, subroutine

EMPTY, BLACK, WHITE = 0, 1, 2
MAX_CELLS = MAX_SIZE * MAX_SIZE
NORTH, SOUTH, WEST, EAST = range(MAX_CELLS, MAX_CELLS + 4)
PLACES = EAST + 1  # cells and edges
# Steps down and across, in order round a cell, so that each neighbour touches the next.
RING = ((-1, 0), (-1, 1), (0, 1), (1, 0), (1, -1), (0, -1))
SIDES = len(RING)


class Board(Record):
    width: int = field(np.int16)
    area: int = field(np.int16)
    to_move: int = field(np.int8)
    colour: np.ndarray = field(np.int8, PLACES)
    leader: np.ndarray = field(np.int16, PLACES)  # union-find: see `group_of`
    neighbours: np.ndarray = field(np.int16, MAX_CELLS, SIDES)


@functools.cache
def empty_board(width: int, height: int) -> Board:
    """Shared, so play on a copy."""

    def place_at(row: int, column: int) -> int:
        if not 0 <= row < height:
            return NORTH if row < 0 else SOUTH
        if not 0 <= column < width:
            return WEST if column < 0 else EAST
        return row * width + column

    board = Board.new()
    board.width, board.area, board.to_move = width, width * height, BLACK
    board.colour[[NORTH, SOUTH, WEST, EAST]] = BLACK, BLACK, WHITE, WHITE
    board.leader[:] = np.arange(PLACES)
    for row, column in np.ndindex(height, width):
        ring = [place_at(row + down, column + across) for down, across in RING]
        board.neighbours[row * width + column] = ring
    return board


@kernel
def copy_board(target: Board, source: Board) -> None:
    copy_record(target, source)


@subroutine
def opponent(colour: int) -> int:
    return BLACK + WHITE - colour


@subroutine
def edges_of(colour: int) -> tuple[int, int]:
    return (NORTH, SOUTH) if colour == BLACK else (WEST, EAST)


@subroutine
def group_of(board: Board, place: int) -> int:
    """The one place that stands for a whole group. An empty cell stands for itself."""
    while board.leader[place] != place:
        board.leader[place] = board.leader[board.leader[place]]
        place = board.leader[place]
    return place


@subroutine
def put_stone(board: Board, cell: int, colour: int) -> None:
    board.colour[cell] = colour
    for side in range(SIDES):
        neighbour = board.neighbours[cell, side]
        if board.colour[neighbour] == colour:
            board.leader[group_of(board, cell)] = group_of(board, neighbour)


@kernel
def play(board: Board, move: int, colour: int) -> None:
    """Put a stone on an empty cell, or else pass."""
    if move < board.area:
        put_stone(board, move, colour)
    board.to_move = opponent(colour)


@kernel
def winner(board: Board) -> int:
    """The colour whose stones join its edges, or EMPTY."""
    if group_of(board, NORTH) == group_of(board, SOUTH):
        return BLACK
    return WHITE if group_of(board, WEST) == group_of(board, EAST) else EMPTY
