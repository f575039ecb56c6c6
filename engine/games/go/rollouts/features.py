"""What the rollout policy sees of a move. A feature is an index into one table of weights.

A move has at most one feature of each kind, and is drawn in proportion to their product.

| Kind     | Depends on                                                                       |
|----------|----------------------------------------------------------------------------------|
| shape    | the 3x3 points around it, with the liberties of the four nearest stones          |
| place    | its distances from the two nearest edges                                         |
| response | where it lies from the last move, with the colours of the 3x3 points around it   |
| tactic   | whether it captures the last stone, or saves a chain that this put in atari      |
| doubt    | how many stones it leaves in self-atari                                          |

The numbering is part of the format of policy files.
"""

import numpy as np

from engine.games.go.board import (
    BLACK,
    EMPTY,
    NOWHERE,
    WALL,
    WHITE,
    Board,
    adjacent_chains,
    count_neighbours,
    is_suicide,
    liberties_at,
    neighbours,
    opponent,
)
from engine.kernels import Record, field, subroutine

# Rows down and columns across. A pattern's first digit is for the first of these.
SIDES = ((-1, 0), (0, -1), (0, 1), (1, 0))
CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))
NEARBY = tuple((r, c) for r in range(-2, 3) for c in range(-2, 3) if 0 < abs(r) + abs(c) < 4)

MANY_LIBERTIES = 3
COLOURS = 4  # empty, own, enemy and wall
STATES = 8  # the same, with the stones told apart by their liberties
RINGS = COLOURS ** (len(SIDES) + len(CORNERS))
LINES = 6  # those further from the edge are alike
CAPTURE, COUNTER_CAPTURE, ESCAPE = TACTICS = range(3)
MANY_STONES = 3  # a tactic is told apart by the stones at stake, up to this
MAX_SACRIFICE = 6  # the largest shape that kills from inside; a larger self-atari breaks a seki

ABSENT, FORBIDDEN = 0, 1  # their weights are 1 and 0
FIRST_SHAPE = 2
FIRST_PLACE = FIRST_SHAPE + STATES ** len(SIDES) * COLOURS ** len(CORNERS)
FIRST_RESPONSE = FIRST_PLACE + LINES * LINES
FIRST_TACTIC = FIRST_RESPONSE + len(NEARBY) * RINGS
FIRST_DOUBT = FIRST_TACTIC + len(TACTICS) * MANY_STONES
FEATURES = FIRST_DOUBT + MAX_SACRIFICE

MAX_TACTICS = 8

_NEARBY = np.array(NEARBY)
# By the mover and the point's colour; and then by its liberties.
_COLOUR = np.zeros((WHITE + 1, WALL + 1), np.uint8)
_COLOUR[BLACK], _COLOUR[WHITE] = (EMPTY, BLACK, WHITE, WALL), (EMPTY, WHITE, BLACK, WALL)
_STATE = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 4, 5, 6], [7, 7, 7, 7]], np.uint8)[_COLOUR]


class Tactics(Record):
    count: int = field(np.int64)
    points: np.ndarray = field(np.int64, MAX_TACTICS)
    features: np.ndarray = field(np.int64, MAX_TACTICS)


@subroutine
def corners(board: Board, point: int) -> tuple[int, int, int, int]:
    above, below = point - board.stride, point + board.stride
    return above - 1, above + 1, below - 1, below + 1


@subroutine
def shape(board: Board, point: int, mover: int) -> int:
    """The shape feature of an empty point. Suicide is forbidden, and so is filling an eye."""
    if not count_neighbours(board, point, EMPTY) and (
        is_suicide(board, point, mover) or _is_eye(board, point, mover)
    ):
        return FORBIDDEN
    pattern = 0
    for side in neighbours(board, point):
        liberties = min(liberties_at(board, side), MANY_LIBERTIES)
        pattern = pattern * STATES + _STATE[mover, board.colour[side], liberties]
    for corner in corners(board, point):
        pattern = pattern * COLOURS + _COLOUR[mover, board.colour[corner]]
    return FIRST_SHAPE + pattern


@subroutine
def _is_eye(board: Board, point: int, owner: int) -> bool:
    for side in neighbours(board, point):
        if board.colour[side] == opponent(owner) or liberties_at(board, side) == 1:
            return False
    flaws = int(count_neighbours(board, point, WALL) > 0)
    for corner in corners(board, point):
        flaws += board.colour[corner] == opponent(owner)
    return flaws <= 1


@subroutine
def place_of(board: Board, point: int) -> int:
    row, column = divmod(point, board.stride)
    rows = min(row - 1, (board.end - 1) // board.stride - row, LINES - 1)
    columns = min(column - 1, board.stride - 1 - column, LINES - 1)
    return FIRST_PLACE + min(rows, columns) * LINES + max(rows, columns)


@subroutine
def nearby(board: Board, last: int, index: int) -> int:
    """The point at `NEARBY[index]` from the last move if that is empty, and else NOWHERE."""
    down, across = _NEARBY[index, 0], _NEARBY[index, 1]
    point = last + down * board.stride + across
    if last == NOWHERE or not 0 < point < board.end or board.colour[point] != EMPTY:
        return NOWHERE
    # The wall is one point thick, so two steps across may lead over it.
    return NOWHERE if board.colour[last + np.sign(across)] == WALL else point


@subroutine
def response(board: Board, point: int, mover: int, index: int) -> int:
    ring = 0
    for other in neighbours(board, point) + corners(board, point):
        ring = ring * COLOURS + _COLOUR[mover, board.colour[other]]
    return FIRST_RESPONSE + index * RINGS + ring


@subroutine
def find_tactics(tactics: Tactics, board: Board, last: int, mover: int) -> None:
    tactics.count = 0
    if board.colour[last] != opponent(mover):
        return
    for chain in adjacent_chains(board, last):
        if board.colour[chain] == mover and board.liberties[chain] == 1:
            _find_rescues(tactics, board, chain)
    if liberties_at(board, last) == 1:
        prey = board.chain[last]
        _note(tactics, _liberty(board, prey, NOWHERE), CAPTURE, board.chain_size[prey])


@subroutine
def _find_rescues(tactics: Tactics, board: Board, chain: int) -> None:
    stone, stones = chain, board.chain_size[chain]
    for _ in range(stones):
        for other in adjacent_chains(board, stone):
            if other != chain and board.liberties[other] == 1:
                _note(tactics, _liberty(board, other, NOWHERE), COUNTER_CAPTURE, stones)
        stone = board.next_stone[stone]
    _note(tactics, _liberty(board, chain, NOWHERE), ESCAPE, stones)


@subroutine
def _note(tactics: Tactics, point: int, tactic: int, stones: int) -> None:
    for index in range(tactics.count):
        if tactics.points[index] == point:
            return
    if tactics.count < MAX_TACTICS:
        tactics.points[tactics.count] = point
        feature = FIRST_TACTIC + tactic * MANY_STONES + min(stones, MANY_STONES) - 1
        tactics.features[tactics.count] = feature
        tactics.count += 1


@subroutine
def doubt(board: Board, point: int, mover: int) -> int:
    if point == board.ko:
        return FORBIDDEN
    if not _is_self_atari(board, point, mover):
        return ABSENT
    joined = 0
    for chain in adjacent_chains(board, point):
        joined += board.chain_size[chain] if board.colour[chain] == mover else 0
    return FIRST_DOUBT + joined if joined < MAX_SACRIFICE else FORBIDDEN


@subroutine
def _is_self_atari(board: Board, point: int, mover: int) -> bool:
    """A move that captures never counts as one."""
    found = NOWHERE
    for side in neighbours(board, point):
        colour, liberties, liberty = board.colour[side], liberties_at(board, side), NOWHERE
        if colour == EMPTY:
            liberty = side
        elif colour == mover and liberties == 2:
            liberty = _liberty(board, board.chain[side], point)
        elif liberties > 2 if colour == mover else liberties == 1:
            return False
        if liberty != NOWHERE:
            if found != NOWHERE and found != liberty:
                return False
            found = liberty
    return True


@subroutine
def _liberty(board: Board, chain: int, other_than: int) -> int:
    stone = chain
    for _ in range(board.chain_size[chain]):
        for side in neighbours(board, stone):
            if board.colour[side] == EMPTY and side != other_than:
                return side
        stone = board.next_stone[stone]
    return NOWHERE
