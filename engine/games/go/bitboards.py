"""Sets of points with a word for each row, on which a flood takes a whole row at a step.

Rows and columns are those of the board with its wall, so the first row and column stay empty.
"""

import numpy as np

from engine.games.go.board import BLACK, EMPTY, WHITE, Board
from engine.games.go.coordinates import MAX_SIZE
from engine.kernels import Record, field, subroutine

ROWS = MAX_SIZE + 2


class Bitboard(Record):
    rows: np.ndarray = field(np.int32, ROWS)


class Colours(Record):
    """A board as bitboards."""

    height: int = field(np.int64)
    of: np.ndarray = field(Bitboard, WHITE + 1)  # by colour, EMPTY included


@subroutine
def split_colours(colours: Colours, board: Board) -> None:
    colours.height = board.end // board.stride - 1
    for row in range(ROWS):
        width = board.stride - 1 if 0 < row <= colours.height else 0
        black = white = 0
        for column in range(width, 0, -1):
            colour = board.colour[row * board.stride + column]
            black, white = 2 * black + (colour & BLACK), 2 * white + (colour & WHITE)
        black <<= 1  # past the wall. WHITE is the second bit already
        colours.of[EMPTY].rows[row] = ((1 << width) - 1) << 1 & ~(black | white)
        colours.of[BLACK].rows[row], colours.of[WHITE].rows[row] = black, white


@subroutine
def add_point(bits: Bitboard, board: Board, point: int) -> None:
    bits.rows[point // board.stride] |= 1 << (point % board.stride)


@subroutine
def beside(bits: Bitboard, row: int) -> int:
    """The points of this row that have a neighbour in the set. Some may be off the board."""
    return bits.rows[row - 1] | bits.rows[row + 1] | bits.rows[row] << 1 | bits.rows[row] >> 1


@subroutine
def flood(reached: Bitboard, room: Bitboard, height: int) -> None:
    """Add each connected part of `room` that touches the set."""
    row = 1
    while row <= height:
        gained = beside(reached, row) & room.rows[row] & ~reached.rows[row]
        reached.rows[row] |= gained
        if not gained:
            row += 1
        elif gained & room.rows[row - 1] & ~reached.rows[row - 1]:
            row -= 1


@subroutine
def widen(bits: Bitboard, height: int) -> None:
    """Add the neighbours of the set."""
    above = 0
    for row in range(1, height + 1):
        own = bits.rows[row]
        bits.rows[row] |= above | bits.rows[row + 1] | own << 1 | own >> 1
        above = own
