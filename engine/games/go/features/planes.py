"""Network inputs. `planes` is [plane, move] and zeroed; `turned` maps a move by the symmetry."""

import math

import numpy as np

from engine.games.go.areas import Areas, disown_seki, find_areas
from engine.games.go.bitboards import ROWS, Bitboard
from engine.games.go.board import (
    BLACK,
    EMPTY,
    NOWHERE,
    Board,
    liberties_at,
    move_at,
    opponent,
)
from engine.games.go.position import (
    RECENT,
    Position,
    area_komi,
    board_before,
    current_board,
    is_ko_ban,
    mover_sign,
)
from engine.games.go.rules import Ko, Tax
from engine.games.go.tactics.ladders import LadderReader, read_ladders
from engine.kernels import subroutine

# The planes of "katago-7". Those left out belong to KataGo's clean-up phases, and stay zero.
ON_BOARD, OWN_STONE, ENEMY_STONE = 0, 1, 2
LIBERTIES, MAX_LIBERTIES = 3, 3  # one plane for each count
KO_BAN = 6
LAST_MOVES, MOVES_SHOWN = 9, 5
LADDERED, LADDER_BOARDS = 14, 3  # now, and on the boards before
LADDER_ATARI = 17
OWN_AREA, ENEMY_AREA = 18, 19

# Its globals, and the two that "miai-1" adds.
LAST_PASSES = 0
OWN_KOMI = 5
SUPERKO, SUPERKO_KIND, SUICIDE, TERRITORY, SEKI_TAX, GROUP_TAX = 6, 7, 8, 9, 10, 11
PASS_ENDS_PLAY = 14
BUTTON = 17
KOMI_PARITY = 18
REAL_KOMI, MOVER = 19, 20

KOMI_SCALE = 20.0
KOMI_MARGIN = 20.0  # how far past the board's area a komi may go before it is clipped


@subroutine
def write_stone_history(
    position: Position, turned: np.ndarray, planes: np.ndarray, globals_: np.ndarray
) -> None:
    """AlphaGo Zero's inputs: own and enemy stones on the last boards, then the colour."""
    for move in range(position.area):
        for age in range(min(RECENT, position.turn + 1)):
            colour = board_before(position, age).colour[position.point_of[move]]
            if colour != EMPTY:
                planes[2 * age + (colour != position.to_move), turned[move]] = 1
        planes[2 * RECENT, move] = position.to_move == BLACK
    globals_[0] = _clip_komi(position, -mover_sign(position) * position.komi) / KOMI_SCALE


@subroutine
def write_stones(
    position: Position, legal: np.ndarray, turned: np.ndarray, planes: np.ndarray
) -> None:
    board = current_board(position)
    for move in range(position.area):
        point, place = position.point_of[move], turned[move]
        planes[ON_BOARD, move] = 1
        if board.colour[point] != EMPTY:
            planes[OWN_STONE if board.colour[point] == position.to_move else ENEMY_STONE, place] = 1
            if liberties_at(board, point) <= MAX_LIBERTIES:
                planes[LIBERTIES + liberties_at(board, point) - 1, place] = 1
        elif not legal[move] and is_ko_ban(position, point):
            planes[KO_BAN, place] = 1


@subroutine
def _hides_passes(position: Position) -> bool:
    """Whether to show a position as if nobody had passed.

    Networks learn that two passes end an area-scored game with every stone alive. Where dead
    stones come off instead, that belief would distort both the moves and the values.
    """
    friendly = position.removes_dead_stones and not position.territory_scoring
    return position.passes >= (1 if friendly else 2)


@subroutine
def count_moves_shown(position: Position) -> int:
    """The network sees the last moves only while the colours alternate."""
    shown, mover = 0, opponent(position.to_move)
    limit = 0 if _hides_passes(position) else min(MOVES_SHOWN, position.turn)
    while shown < limit and position.movers[(position.turn - shown) % RECENT] == mover:
        shown, mover = shown + 1, opponent(mover)
    return shown


@subroutine
def write_last_moves(
    position: Position, turned: np.ndarray, planes: np.ndarray, globals_: np.ndarray
) -> None:
    board = current_board(position)
    for age in range(count_moves_shown(position)):
        point = position.moves[(position.turn - age) % RECENT]
        if point == NOWHERE:
            globals_[LAST_PASSES + age] = 1
        else:
            planes[LAST_MOVES + age, turned[move_at(board, point)]] = 1
    globals_[PASS_ENDS_PLAY] = position.passes > 0 and not _hides_passes(position)


@subroutine
def write_ladders(
    position: Position, reader: LadderReader, turned: np.ndarray, planes: np.ndarray
) -> None:
    shown = count_moves_shown(position)
    for age in range(LADDER_BOARDS):
        board = board_before(position, min(age, shown))
        ladders = read_ladders(reader, board)
        _write_points(ladders.caught, board, turned, planes[LADDERED + age])
        if age == 0:
            ataris = ladders.ataris[opponent(position.to_move)]
            _write_points(ataris, board, turned, planes[LADDER_ATARI])


@subroutine
def _write_points(points: Bitboard, board: Board, turned: np.ndarray, plane: np.ndarray) -> None:
    for row in range(1, ROWS - 1):
        left, move = points.rows[row] >> 1, (row - 1) * (board.stride - 1)  # without the walls
        while left:
            if left & 1:
                plane[turned[move]] = 1
            left, move = left >> 1, move + 1


@subroutine
def write_areas(position: Position, areas: Areas, turned: np.ndarray, planes: np.ndarray) -> None:
    if position.territory_scoring:
        return
    find_areas(areas, current_board(position), position.suicide)
    if position.tax != Tax.NONE.value:
        disown_seki(areas, current_board(position))
    for move in range(position.area):
        owner = areas.owner[position.point_of[move]]
        if owner != EMPTY:
            planes[OWN_AREA if owner == position.to_move else ENEMY_AREA, turned[move]] = 1


@subroutine
def write_rules(position: Position, globals_: np.ndarray) -> None:
    if position.ko_rule != Ko.SIMPLE.value:
        globals_[SUPERKO] = 1
        globals_[SUPERKO_KIND] = 0.5 if position.ko_rule == Ko.POSITIONAL.value else -0.5
    globals_[SUICIDE] = position.suicide
    globals_[TERRITORY] = position.territory_scoring
    globals_[SEKI_TAX] = position.tax != Tax.NONE.value
    globals_[GROUP_TAX] = position.tax == Tax.ALL.value
    globals_[BUTTON] = position.button


@subroutine
def write_komi(position: Position, globals_: np.ndarray) -> None:
    own_komi = _clip_komi(position, -mover_sign(position) * area_komi(position))
    globals_[OWN_KOMI] = own_komi / KOMI_SCALE
    if not position.territory_scoring:
        globals_[KOMI_PARITY] = _parity_wave(own_komi - position.area % 2)
    if len(globals_) > MOVER:
        globals_[REAL_KOMI] = _clip_komi(position, position.komi) / KOMI_SCALE
        globals_[MOVER] = mover_sign(position)


@subroutine
def _clip_komi(position: Position, komi: float) -> float:
    limit = position.area + KOMI_MARGIN
    return min(max(komi, -limit), limit)


@subroutine
def _parity_wave(komi: float) -> float:
    """Area scores move in steps of two. This triangle wave rises through each komi that draws."""
    phase = komi + 0.5 - 2 * math.floor((komi + 0.5) / 2)
    return 0.5 - abs(phase - 1)
