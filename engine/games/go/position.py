"""A board with its rules and as much history as legality and the networks need."""

import numpy as np

from engine.games.go.board import (
    BLACK,
    EMPTY,
    NOWHERE,
    POINTS,
    WALL,
    WHITE,
    Board,
    count_neighbours,
    hash_after,
    is_suicide,
    opponent,
    place,
    stone_hash,
)
from engine.games.go.coordinates import MAX_SIZE
from engine.games.go.rules import Ko, Rules, Scoring
from engine.kernels import Record, copy_record, field, kernel, subroutine

RECENT = 8  # boards and moves kept for the network's inputs
SUPERKO_MEMORY = 2048  # moves; a position older than this may be repeated
LONG_CYCLE = 3  # under simple ko, a position that arises this often voids the game
BUTTON = 0.5


class Position(Record):
    area: int = field(np.int64)
    point_of: np.ndarray = field(np.int16, MAX_SIZE * MAX_SIZE + 1)  # by move

    ko_rule: int = field(np.int8)
    tax: int = field(np.int8)
    territory_scoring: bool = field(np.bool_)
    suicide: bool = field(np.bool_)
    removes_dead_stones: bool = field(np.bool_)
    button: bool = field(np.bool_)  # is still to be taken
    komi: float = field(np.float64)  # with handicap compensation and the button, once taken

    to_move: int = field(np.int64)
    turn: int = field(np.int64)  # moves played
    passes: int = field(np.int64)  # in a row
    last_pass: int = field(np.int64)  # the turn after it
    stones_played: np.ndarray = field(np.int64, WHITE + 1)  # by colour, setup included
    captures: np.ndarray = field(np.int64, WHITE + 1)  # by the colour that took them
    ever_played: np.ndarray = field(np.int8, POINTS)

    # Rings, indexed by turn: the board then, and the move that led to it.
    boards: np.ndarray = field(Board, RECENT)
    moves: np.ndarray = field(np.int16, RECENT)
    movers: np.ndarray = field(np.int8, RECENT)
    situations: np.ndarray = field(np.int64, SUPERKO_MEMORY)


def empty_position(width: int, height: int, rules: Rules, komi: float) -> Position:
    position = Position.new()
    position.area = width * height
    rows, columns = np.divmod(np.arange(position.area), width)
    points = (rows + 1) * (width + 1) + columns + 1
    position.point_of[: position.area] = points

    board = position.boards[0]
    board["stride"], board["end"] = width + 1, points[-1] + 1
    board["colour"][:] = WALL
    board["colour"][points] = EMPTY

    position.ko_rule, position.tax = rules.ko, rules.tax
    position.territory_scoring = rules.scoring is Scoring.TERRITORY
    position.suicide, position.removes_dead_stones = rules.suicide, rules.removes_dead_stones
    position.button = rules.button and not position.territory_scoring
    position.komi = komi
    return position


@kernel
def set_up(position: Position, stones: np.ndarray, first: int) -> bool:
    """Put a colour, or EMPTY, on each point of an empty board. False if a chain has no liberty."""
    board = position.boards[0]
    for move in range(position.area):
        point, colour = position.point_of[move], stones[move]
        if colour != EMPTY:
            if place(board, point, colour) != 0:
                return False
            position.stones_played[colour] += 1
            position.ever_played[point] = True
    position.to_move = first
    position.situations[0] = _situation(position, board.hash, first)
    return True


@kernel
def copy_position(target: Position, source: Position) -> None:
    copy_record(target, source)


@subroutine
def board_before(position: Position, moves_ago: int) -> Board:
    return position.boards[max(position.turn - moves_ago, 0) % RECENT]


@subroutine
def current_board(position: Position) -> Board:
    return position.boards[position.turn % RECENT]


@subroutine
def play(position: Position, point: int, colour: int) -> None:
    """Pass, or play on an empty point, whether or not the rules allow it."""
    previous = current_board(position)
    position.turn += 1
    board = current_board(position)
    copy_record(board, previous)
    if point == NOWHERE:
        _pass(position, colour)
    else:
        captured = place(board, point, colour)
        position.captures[colour if captured > 0 else opponent(colour)] += abs(captured)
        position.stones_played[colour] += 1
        position.ever_played[point] = True
        position.passes = 0
    position.to_move = opponent(colour)
    position.moves[position.turn % RECENT] = point
    position.movers[position.turn % RECENT] = colour
    situation = _situation(position, board.hash, position.to_move)
    position.situations[position.turn % SUPERKO_MEMORY] = situation


@subroutine
def _pass(position: Position, colour: int) -> None:
    current_board(position).ko = NOWHERE
    position.last_pass = position.turn
    if position.button:
        position.button = False
        position.komi += BUTTON if colour == WHITE else -BUTTON
    else:
        position.passes += 1


@kernel
def play_all(position: Position, turns: np.ndarray) -> int:
    """Play (colour, move) pairs until one is impossible under every rule set. Returns how many."""
    for index in range(len(turns)):
        colour, point = turns[index, 0], position.point_of[turns[index, 1]]
        board = current_board(position)
        if point != NOWHERE and (
            board.colour[point] != EMPTY or _is_lone_suicide(board, point, colour)
        ):
            return index
        play(position, point, colour)
    return len(turns)


@subroutine
def _is_lone_suicide(board: Board, point: int, colour: int) -> bool:
    return is_suicide(board, point, colour) and count_neighbours(board, point, colour) == 0


@subroutine
def _situation(position: Position, board_hash: int, to_move: int) -> int:
    """What the ko rule compares."""
    if position.ko_rule == Ko.POSITIONAL.value:
        return board_hash
    return board_hash ^ stone_hash(NOWHERE, to_move)


@subroutine
def _occurrences(position: Position, situation: int, since: int) -> int:
    count = 0
    for turn in range(max(since, position.turn + 1 - SUPERKO_MEMORY), position.turn + 1):
        count += position.situations[turn % SUPERKO_MEMORY] == situation
    return count


@subroutine
def is_ko_ban(position: Position, point: int) -> bool:
    """Whether simple ko or superko forbids this empty point to the player to move."""
    board, colour = current_board(position), position.to_move
    if point == board.ko:
        return True
    if position.ko_rule == Ko.SIMPLE.value:
        return False
    if is_suicide(board, point, colour):
        if _is_forbidden_suicide(position, point):
            return False
    elif not position.ever_played[point]:
        return False
    situation = _situation(position, hash_after(board, point, colour), opponent(colour))
    return _occurrences(position, situation, 0) > 0


@subroutine
def _is_forbidden_suicide(position: Position, point: int) -> bool:
    board, colour = current_board(position), position.to_move
    if position.suicide:
        return _is_lone_suicide(board, point, colour)
    return is_suicide(board, point, colour)


@kernel
def mark_legal(position: Position, legal: np.ndarray) -> None:
    board = current_board(position)
    for move in range(position.area):
        point = position.point_of[move]
        legal[move] = board.colour[point] == EMPTY
        # Most empty points are in the open and new, and need no closer look.
        if legal[move] and (
            position.ever_played[point] or not count_neighbours(board, point, EMPTY)
        ):
            legal[move] = not (_is_forbidden_suicide(position, point) or is_ko_ban(position, point))
    legal[position.area] = True


@kernel
def is_void(position: Position) -> bool:
    """Whether a long cycle with no pass in it, such as a triple ko, has ended the game."""
    if position.ko_rule != Ko.SIMPLE.value:
        return False
    now = position.situations[position.turn % SUPERKO_MEMORY]
    return _occurrences(position, now, position.last_pass) >= LONG_CYCLE


@subroutine
def area_komi(position: Position) -> float:
    """The komi for a count of area. Territory is area less a point for each stone played."""
    if position.territory_scoring:
        return position.komi + position.stones_played[BLACK] - position.stones_played[WHITE]
    return position.komi


@subroutine
def mover_sign(position: Position) -> int:
    return 1 if position.to_move == BLACK else -1
