"""Ladder reading: can a chain be captured by an unbroken run of ataris?

The answers are network inputs, so they follow KataGo's definition. The prey runs or captures a
neighbour in atari, and escapes on reaching three liberties or whenever the capture needs a ko.
"""

import numpy as np

from engine.games.go.board import (
    EMPTY,
    NOWHERE,
    POINTS,
    WALL,
    Board,
    adjacent_chains,
    count_neighbours,
    is_playable,
    liberties_at,
    neighbours,
    opponent,
    place,
    stone_hash,
)
from engine.kernels import Record, copy_record, field, subroutine

MAX_POSITIONS = 25_000  # read for one chain; past that, it escapes
MAX_BRANCHES = 128  # nested choices; past that too
MAX_MOVES = 16
ESCAPE_LIBERTIES = 3
REMEMBERED = 8192  # boards

UNDECIDED, CAUGHT, ESCAPED = 0, 1, 2


class Branch(Record):
    """A position with the moves still to try in it, the likeliest last."""

    board: Board = field(Board)
    prey_to_move: bool = field(np.bool_)
    count: int = field(np.int64)
    moves: np.ndarray = field(np.int16, MAX_MOVES)


class Ladders(Record):
    """The ladders of one board."""

    key: int = field(np.int64)
    # On a stone, its colour if it is caught. On an empty point, the colours, as bits, of the
    # chains with two liberties that an atari there catches.
    prey: np.ndarray = field(np.int8, POINTS)


class LadderReader(Record):
    stack: np.ndarray = field(Branch, MAX_BRANCHES)
    # Networks see the ladders of the last three boards, and the search has met two of them before.
    known: np.ndarray = field(Ladders, REMEMBERED)


@subroutine
def read_ladders(reader: LadderReader, board: Board) -> Ladders:
    """The result is valid until the next call."""
    key = board.hash ^ stone_hash(board.ko, WALL) ^ (board.stride * POINTS + board.end)
    ladders = reader.known[key % REMEMBERED]
    if ladders.key != key:
        ladders.key = key
        for point in range(POINTS):
            ladders.prey[point] = EMPTY
        for point in range(1, board.end):
            if board.chain[point] == point and board.liberties[point] < ESCAPE_LIBERTIES:
                _read_chain(reader, board, point, ladders)
    return ladders


@subroutine
def _read_chain(reader: LadderReader, board: Board, chain: int, ladders: Ladders) -> None:
    colour, trial = board.colour[chain], reader.stack[0].board
    caught = False
    if board.liberties[chain] == 1:
        copy_record(trial, board)
        caught = _is_caught(reader, chain)
    else:
        for atari in _two_liberties(board, chain):
            if is_playable(board, atari, opponent(colour)):
                copy_record(trial, board)
                place(trial, atari, opponent(colour))
                if _is_caught(reader, chain):
                    ladders.prey[atari] |= colour
                    caught = True
    stone = chain
    for _ in range(board.chain_size[chain] if caught else 0):
        ladders.prey[stone] = colour
        stone = board.next_stone[stone]


@subroutine
def _is_caught(reader: LadderReader, prey: int) -> bool:
    """Depth-first search from the board at the bottom of the stack, with the prey to move."""
    stack, top = reader.stack, 0
    stack[0].board.ko = NOWHERE
    stack[0].prey_to_move = True
    for _ in range(MAX_POSITIONS):
        verdict = _list_moves(stack[top], prey)
        while verdict != UNDECIDED:
            if top == 0:
                return verdict == CAUGHT
            top -= 1
            if stack[top].prey_to_move == (verdict == CAUGHT):
                verdict = UNDECIDED  # that move failed, and there is another
        branch = stack[top]
        branch.count -= 1
        if branch.count > 0:  # the last move is played in place, so a plain ladder copies nothing
            top += 1
            if top == MAX_BRANCHES:
                return False
            copy_record(stack[top], branch)
        _play(stack[top], branch.moves[branch.count], prey)
    return False


@subroutine
def _play(branch: Branch, point: int, prey: int) -> None:
    colour = branch.board.colour[prey]
    place(branch.board, point, colour if branch.prey_to_move else opponent(colour))
    branch.prey_to_move = not branch.prey_to_move


@subroutine
def _list_moves(branch: Branch, prey: int) -> int:
    """Give the verdict if it is plain, else fill in the moves worth trying."""
    board, liberties = branch.board, liberties_at(branch.board, prey)
    branch.count = 0
    if branch.prey_to_move:
        if liberties > 1 or board.ko != NOWHERE:
            return ESCAPED
        _list_escapes(branch, prey)
        return UNDECIDED if branch.count else CAUGHT
    if liberties >= ESCAPE_LIBERTIES:
        return ESCAPED
    if liberties == 1:
        return CAUGHT
    return _list_ataris(branch, prey)


@subroutine
def _list_escapes(branch: Branch, prey: int) -> None:
    board, colour = branch.board, branch.board.colour[prey]
    _offer(branch, _two_liberties(board, prey)[0], colour)
    stone = prey
    for _ in range(board.chain_size[board.chain[prey]]):
        for neighbour in neighbours(board, stone):
            if board.colour[neighbour] != colour and liberties_at(board, neighbour) == 1:
                _offer(branch, _two_liberties(board, neighbour)[0], colour)
        stone = board.next_stone[stone]


@subroutine
def _list_ataris(branch: Branch, prey: int) -> int:
    board, colour = branch.board, branch.board.colour[prey]
    narrow, wide = _two_liberties(board, prey)
    if _is_closed_ko(board, narrow, prey) and _is_closed_ko(board, wide, prey):
        _list_escapes(branch, prey)
        if branch.count <= 1:  # nothing to capture: the prey is dead in a double ko
            return CAUGHT
        branch.count = 0
    if count_neighbours(board, narrow, EMPTY) > count_neighbours(board, wide, EMPTY):
        narrow, wide = wide, narrow
    # An atari leaves the other liberty to run to, which must not be wide open.
    apart = abs(narrow - wide) != 1 and abs(narrow - wide) != board.stride
    for atari, exit_ in ((narrow, wide), (wide, narrow)):
        if not (apart and count_neighbours(board, exit_, EMPTY) >= ESCAPE_LIBERTIES):
            _offer(branch, atari, opponent(colour))
    return UNDECIDED if branch.count else ESCAPED


@subroutine
def _is_closed_ko(board: Board, point: int, prey: int) -> bool:
    """Whether the hunter takes a ko here, and the prey gains no liberty by filling it."""
    colour, takeable = board.colour[prey], 0
    if count_neighbours(board, point, EMPTY) or count_neighbours(board, point, opponent(colour)):
        return False
    spare_liberties = 0
    for chain in adjacent_chains(board, point):
        if board.liberties[chain] == 1:
            takeable += board.chain_size[chain]
        elif chain != NOWHERE:
            spare_liberties += board.liberties[chain] - 1
    return takeable == 1 and spare_liberties < ESCAPE_LIBERTIES


@subroutine
def _offer(branch: Branch, point: int, colour: int) -> None:
    for index in range(branch.count):
        if branch.moves[index] == point:
            return
    if branch.count < MAX_MOVES and is_playable(branch.board, point, colour):
        branch.moves[branch.count] = point
        branch.count += 1


@subroutine
def _two_liberties(board: Board, stone: int) -> tuple[int, int]:
    """The liberties of a chain that has one or two; NOWHERE stands for a missing second."""
    first, only_one = NOWHERE, liberties_at(board, stone) == 1
    while True:
        for neighbour in neighbours(board, stone):
            if board.colour[neighbour] == EMPTY and neighbour != first:
                if only_one or first != NOWHERE:
                    return neighbour, first
                first = neighbour
        stone = board.next_stone[stone]
