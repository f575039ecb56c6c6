"""Ladder reading: can a chain be captured by an unbroken run of ataris?

The answers are network inputs, so they follow KataGo's definition. The target runs or captures a
neighbour in atari, and escapes on reaching three liberties or whenever the capture needs a ko.
"""

import numpy as np

from engine.games.go.bitboards import (
    ROWS,
    Bitboard,
    Colours,
    add_point,
    flood,
    split_colours,
    widen,
)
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
    is_playable,
    is_suicide,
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
VERDICTS_KEPT = 32  # for each point

UNDECIDED, CAUGHT, ESCAPED = 0, 1, 2


class Branch(Record):
    """A position with the moves still to try in it, the likeliest last."""

    board: Board = field(Board)
    target_to_move: bool = field(np.bool_)
    count: int = field(np.int64)
    moves: np.ndarray = field(np.int16, MAX_MOVES)


class Ladders(Record):
    """The ladders of one board."""

    key: int = field(np.int64)
    caught: Bitboard = field(Bitboard)  # stones
    # By the target's colour: the ataris that catch a chain with two liberties.
    ataris: np.ndarray = field(Bitboard, WHITE + 1)


class Verdict(Record):
    """The reading of one chain, which holds on any board with the same stones in its `scope`."""

    shape: int = field(np.int64)
    # The moves that catch it, or NOWHERE. For a chain in atari, its own point stands for no move.
    catches: np.ndarray = field(np.int16, 2)
    scope: Bitboard = field(Bitboard)
    black: Bitboard = field(Bitboard)
    white: Bitboard = field(Bitboard)


class Verdicts(Record):
    """The latest for the chains that were kept at one point."""

    newest: int = field(np.int64)
    ring: np.ndarray = field(Verdict, VERDICTS_KEPT)


class LadderReader(Record):
    stack: np.ndarray = field(Branch, MAX_BRANCHES)
    # Networks see the ladders of the last three boards, and the search has met two of them before.
    known: np.ndarray = field(Ladders, REMEMBERED)
    # And in the third, most chains are far from the moves that are new.
    verdicts: np.ndarray = field(Verdicts, POINTS)
    colours: Colours = field(Colours)
    considered: Bitboard = field(Bitboard)  # the target, and every move thought of in its reading
    no_ladders: Ladders = field(Ladders)


@subroutine
def read_ladders(reader: LadderReader, board: Board) -> Ladders:
    """The result is valid until the next call."""
    key = board.hash ^ stone_hash(board.ko, WALL) ^ _shape(board)
    ladders = reader.known[key % REMEMBERED]
    if ladders.key != key:
        copy_record(ladders, reader.no_ladders)
        ladders.key = key
        split_colours(reader.colours, board)
        for point in range(1, board.end):
            if (board.chain[point] == point) & (board.liberties[point] < ESCAPE_LIBERTIES):
                _mark_target(ladders, board, point, _verdict(reader, board, point))
    return ladders


@subroutine
def _shape(board: Board) -> int:
    return board.stride * POINTS + board.end


@subroutine
def _mark_target(ladders: Ladders, board: Board, chain: int, verdict: Verdict) -> None:
    colour, caught = board.colour[chain], False
    for index in range(len(verdict.catches)):
        point = verdict.catches[index]
        if point != NOWHERE and point != board.ko:
            caught = True
            if point != chain:
                add_point(ladders.ataris[colour], board, point)
    stone = chain
    for _ in range(board.chain_size[chain] if caught else 0):
        add_point(ladders.caught, board, stone)
        stone = board.next_stone[stone]


@subroutine
def _verdict(reader: LadderReader, board: Board, chain: int) -> Verdict:
    verdicts = reader.verdicts[chain]
    for age in range(VERDICTS_KEPT):
        verdict = verdicts.ring[(verdicts.newest - age) % VERDICTS_KEPT]
        if verdict.shape == _shape(board) and _holds(verdict, reader.colours):
            return verdict
    verdicts.newest += 1
    verdict = verdicts.ring[verdicts.newest % VERDICTS_KEPT]
    _read_chain(reader, board, chain, verdict)
    _find_scope(reader, board.colour[chain], verdict)
    return verdict


@subroutine
def _holds(verdict: Verdict, colours: Colours) -> bool:
    changes = 0
    for row in range(ROWS):
        black = verdict.black.rows[row] ^ colours.of[BLACK].rows[row]
        white = verdict.white.rows[row] ^ colours.of[WHITE].rows[row]
        changes |= (black | white) & verdict.scope.rows[row]
    return changes == 0


@subroutine
def _find_scope(reader: LadderReader, colour: int, verdict: Verdict) -> None:
    """The points considered, with the target's chains beside them and the attacker's beside those.

    The neighbours of all these are their liberties, or decide whether a move is playable.
    """
    colours, scope = reader.colours, verdict.scope
    copy_record(scope, reader.considered)
    flood(scope, colours.of[colour], colours.height)
    flood(scope, colours.of[opponent(colour)], colours.height)
    widen(scope, colours.height)
    copy_record(verdict.black, colours.of[BLACK])
    copy_record(verdict.white, colours.of[WHITE])


@subroutine
def _read_chain(reader: LadderReader, board: Board, chain: int, verdict: Verdict) -> None:
    """Whether an atari is barred by ko is left to the caller."""
    attacker, trial = opponent(board.colour[chain]), reader.stack[0].board
    verdict.shape = _shape(board)
    verdict.catches[0] = verdict.catches[1] = NOWHERE
    copy_record(reader.considered, reader.no_ladders.caught)
    add_point(reader.considered, board, chain)
    if board.liberties[chain] == 1:
        copy_record(trial, board)
        verdict.catches[0] = chain if _is_caught(reader, chain) else NOWHERE
        return
    for index, atari in enumerate(_two_liberties(board, chain)):
        add_point(reader.considered, board, atari)
        if not is_suicide(board, atari, attacker):
            copy_record(trial, board)
            place(trial, atari, attacker)
            verdict.catches[index] = atari if _is_caught(reader, chain) else NOWHERE


@subroutine
def _is_caught(reader: LadderReader, target: int) -> bool:
    """Depth-first search from the board at the bottom of the stack, with the target to move."""
    stack, top = reader.stack, 0
    stack[0].board.ko = NOWHERE
    stack[0].target_to_move = True
    for _ in range(MAX_POSITIONS):
        outcome = _list_moves(stack[top], target, reader.considered)
        while outcome != UNDECIDED:
            if top == 0:
                return outcome == CAUGHT
            top -= 1
            if stack[top].target_to_move == (outcome == CAUGHT):
                outcome = UNDECIDED  # that move failed, and there is another
        branch = stack[top]
        branch.count -= 1
        if branch.count > 0:  # the last move is played in place, so a plain ladder copies nothing
            top += 1
            if top == MAX_BRANCHES:
                return False
            copy_record(stack[top], branch)
        _play(stack[top], branch.moves[branch.count], target)
    return False


@subroutine
def _play(branch: Branch, point: int, target: int) -> None:
    colour = branch.board.colour[target]
    place(branch.board, point, colour if branch.target_to_move else opponent(colour))
    branch.target_to_move = not branch.target_to_move


@subroutine
def _list_moves(branch: Branch, target: int, considered: Bitboard) -> int:
    """Give the outcome if it is plain, else fill in the moves worth trying."""
    board, liberties = branch.board, liberties_at(branch.board, target)
    branch.count = 0
    if branch.target_to_move:
        if liberties > 1 or board.ko != NOWHERE:
            return ESCAPED
        _list_escapes(branch, target, considered)
        return UNDECIDED if branch.count else CAUGHT
    if liberties >= ESCAPE_LIBERTIES:
        return ESCAPED
    if liberties == 1:
        return CAUGHT
    return _list_ataris(branch, target, considered)


@subroutine
def _list_escapes(branch: Branch, target: int, considered: Bitboard) -> None:
    board, colour = branch.board, branch.board.colour[target]
    _offer(branch, _two_liberties(board, target)[0], colour, considered)
    stone = target
    for _ in range(board.chain_size[board.chain[target]]):
        for neighbour in neighbours(board, stone):
            if board.colour[neighbour] != colour and liberties_at(board, neighbour) == 1:
                _offer(branch, _two_liberties(board, neighbour)[0], colour, considered)
        stone = board.next_stone[stone]


@subroutine
def _list_ataris(branch: Branch, target: int, considered: Bitboard) -> int:
    board, colour = branch.board, branch.board.colour[target]
    narrow, wide = _two_liberties(board, target)
    add_point(considered, board, narrow)
    add_point(considered, board, wide)
    if _is_closed_ko(board, narrow, target) and _is_closed_ko(board, wide, target):
        _list_escapes(branch, target, considered)
        if branch.count <= 1:  # nothing to capture: the target is dead in a double ko
            return CAUGHT
        branch.count = 0
    if count_neighbours(board, narrow, EMPTY) > count_neighbours(board, wide, EMPTY):
        narrow, wide = wide, narrow
    # An atari leaves the other liberty to run to, which must not be wide open.
    apart = abs(narrow - wide) != 1 and abs(narrow - wide) != board.stride
    for atari, exit_ in ((narrow, wide), (wide, narrow)):
        if not (apart and count_neighbours(board, exit_, EMPTY) >= ESCAPE_LIBERTIES):
            _offer(branch, atari, opponent(colour), considered)
    return UNDECIDED if branch.count else ESCAPED


@subroutine
def _is_closed_ko(board: Board, point: int, target: int) -> bool:
    """Whether the attacker takes a ko here, and the target gains no liberty by filling it."""
    colour, takeable = board.colour[target], 0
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
def _offer(branch: Branch, point: int, colour: int, considered: Bitboard) -> None:
    add_point(considered, branch.board, point)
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
