"""One game played to its end by the rollout policy.

Points are drawn in proportion to their tickets, whose whole numbers keep the running sums exact.
"""

import math
import random

import numpy as np

from engine.games.go.board import (
    BLACK,
    EMPTY,
    NOWHERE,
    POINTS,
    WALL,
    WHITE,
    Board,
    adjacent_chains,
    count_neighbours,
    neighbours,
    opponent,
    place,
)
from engine.games.go.rollouts.features import (
    ABSENT,
    MANY_LIBERTIES,
    NEARBY,
    Tactics,
    corners,
    doubt,
    find_tactics,
    nearby,
    place_of,
    response,
    shape,
)
from engine.kernels import Record, copy_record, field, subroutine

BLOCK = 16  # points that share a subtotal
BLOCKS = POINTS // BLOCK + 1

TICKETS = 1 << 16  # for a weight of 1
MAX_MOVES_PER_POINT = 3  # ends a long cycle, since a rollout knows only simple ko


class Lottery(Record):
    total: int = field(np.int64)
    subtotals: np.ndarray = field(np.int64, BLOCKS)
    tickets: np.ndarray = field(np.int64, POINTS)


@subroutine
def set_tickets(lottery: Lottery, point: int, tickets: int) -> None:
    change = tickets - lottery.tickets[point]
    lottery.tickets[point] = tickets
    lottery.subtotals[point // BLOCK] += change
    lottery.total += change


@subroutine
def draw(lottery: Lottery) -> int:
    """NOWHERE if there are no tickets."""
    if not lottery.total:
        return NOWHERE
    ticket, block = min(int(random.random() * lottery.total), lottery.total - 1), 0
    while ticket >= lottery.subtotals[block]:
        ticket -= lottery.subtotals[block]
        block += 1
    point = block * BLOCK
    while ticket >= lottery.tickets[point]:
        ticket -= lottery.tickets[point]
        point += 1
    return point


class Side(Record):
    lottery: Lottery = field(Lottery)
    stale_count: int = field(np.int64)
    stale: np.ndarray = field(np.int16, POINTS)
    is_stale: np.ndarray = field(np.int8, POINTS)


class Playout(Record):
    board: Board = field(Board)
    mover: int = field(np.int64)
    last: int = field(np.int64)
    sides: np.ndarray = field(Side, WHITE + 1)  # by colour
    places: np.ndarray = field(np.int32, POINTS)  # each point's feature
    tactics: Tactics = field(Tactics)
    choices: int = field(np.int64)  # made so far, in all games
    doubted: np.ndarray = field(np.int64, POINTS)  # the choice at which a point last was


@subroutine
def begin(playout: Playout, board: Board, mover: int, last: int) -> None:
    """A playout serves one board size only."""
    copy_record(playout.board, board)
    playout.mover, playout.last = mover, last
    for point in range(board.end):
        if board.colour[point] != WALL:
            playout.places[point] = place_of(board, point)
            _spoil(playout, point)


@subroutine
def finish(playout: Playout, weights: np.ndarray) -> None:
    passes = 0
    for _ in range(MAX_MOVES_PER_POINT * playout.board.end):
        advance(playout, choose(playout, weights))
        passes = passes + 1 if playout.last == NOWHERE else 0
        if passes == 2:
            return


@subroutine
def owner(board: Board, point: int) -> int:
    """A point's final owner: 1 for Black, -1 for White, and 0 for a shared liberty."""
    colour = board.colour[point]
    if colour != EMPTY:
        return 1 if colour == BLACK else -1
    black, white = count_neighbours(board, point, BLACK), count_neighbours(board, point, WHITE)
    return int(black > 0) - int(white > 0)


@subroutine
def choose(playout: Playout, weights: np.ndarray) -> int:
    """Draw the mover's point, or NOWHERE for a pass."""
    board, side = playout.board, playout.sides[playout.mover]
    _weigh_stale(playout, side, weights)
    _weigh_replies(playout, side, weights)
    playout.choices += 1
    # Self-atari is costly to keep track of, so only a point that is drawn is tested. Rejecting it
    # at random, and then cutting its tickets to what they should be, leaves the odds exact.
    while True:
        point = draw(side.lottery)
        if point == NOWHERE or playout.doubted[point] == playout.choices:
            return point
        feature = doubt(board, point, playout.mover)
        if feature == ABSENT or random.random() < weights[feature]:
            return point
        playout.doubted[point] = playout.choices
        _scale_for_one_move(side, point, weights[feature])


@subroutine
def _weigh_stale(playout: Playout, side: Side, weights: np.ndarray) -> None:
    board = playout.board
    for index in range(side.stale_count):
        point, weight = side.stale[index], 0.0
        if board.colour[point] == EMPTY:
            weight = weights[shape(board, point, playout.mover)] * weights[playout.places[point]]
        set_tickets(side.lottery, point, math.ceil(TICKETS * weight))
        side.is_stale[point] = False
    side.stale_count = 0


@subroutine
def _weigh_replies(playout: Playout, side: Side, weights: np.ndarray) -> None:
    board, mover, tactics = playout.board, playout.mover, playout.tactics
    for index in range(len(NEARBY)):
        point = nearby(board, playout.last, index)
        if point != NOWHERE:
            _scale_for_one_move(side, point, weights[response(board, point, mover, index)])
    find_tactics(tactics, board, playout.last, mover)
    for index in range(tactics.count):
        _scale_for_one_move(side, tactics.points[index], weights[tactics.features[index]])


@subroutine
def _scale_for_one_move(side: Side, point: int, factor: float) -> None:
    set_tickets(side.lottery, point, math.ceil(side.lottery.tickets[point] * factor))
    _mark_stale(side, point)


@subroutine
def advance(playout: Playout, point: int) -> None:
    board, mover = playout.board, playout.mover
    if point == NOWHERE:
        board.ko = NOWHERE
    else:
        _spoil_around(playout, point)
        for chain in adjacent_chains(board, point):
            if board.colour[chain] == opponent(mover) and board.liberties[chain] == 1:
                _spoil_capture(playout, chain)
            elif chain != NOWHERE and board.liberties[chain] <= MANY_LIBERTIES:
                _spoil_liberties(playout, chain)
        place(board, point, mover)
    playout.mover, playout.last = opponent(mover), point


@subroutine
def _spoil_capture(playout: Playout, prey: int) -> None:
    board, stone = playout.board, prey
    for _ in range(board.chain_size[prey]):
        _spoil_around(playout, stone)
        for chain in adjacent_chains(board, stone):
            if board.colour[chain] == playout.mover and board.liberties[chain] < MANY_LIBERTIES:
                _spoil_liberties(playout, chain)
        stone = board.next_stone[stone]


@subroutine
def _spoil_liberties(playout: Playout, chain: int) -> None:
    board, stone = playout.board, chain
    for _ in range(board.chain_size[chain]):
        for point in neighbours(board, stone):
            if board.colour[point] == EMPTY:
                _spoil(playout, point)
        stone = board.next_stone[stone]


@subroutine
def _spoil_around(playout: Playout, point: int) -> None:
    _spoil(playout, point)
    for other in neighbours(playout.board, point) + corners(playout.board, point):
        if playout.board.colour[other] == EMPTY:
            _spoil(playout, other)


@subroutine
def _spoil(playout: Playout, point: int) -> None:
    _mark_stale(playout.sides[BLACK], point)
    _mark_stale(playout.sides[WHITE], point)


@subroutine
def _mark_stale(side: Side, point: int) -> None:
    if not side.is_stale[point]:
        side.is_stale[point] = True
        side.stale[side.stale_count] = point
        side.stale_count += 1
