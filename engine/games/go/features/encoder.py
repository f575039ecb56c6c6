"""Plays out the lines that a search asks about, and describes the positions at their ends."""

from typing import TYPE_CHECKING, cast

import numpy as np

from engine.errors import MiaiError
from engine.games.facts import COUNTED, ONGOING, TO_BE_JUDGED, Facts
from engine.games.game import Game, Positions
from engine.games.go.areas import Areas, count_area
from engine.games.go.board import EMPTY, NOWHERE, WALL, liberties_at, stone_hash
from engine.games.go.features.group_planes import FIRST_GROUP_PLANE, write_groups
from engine.games.go.features.groups import Groups
from engine.games.go.features.planes import (
    count_moves_shown,
    write_areas,
    write_komi,
    write_ladders,
    write_last_moves,
    write_rules,
    write_stone_history,
    write_stones,
)
from engine.games.go.features.sets import FEATURE_SETS
from engine.games.go.position import (
    RECENT,
    Position,
    area_komi,
    board_before,
    copy_position,
    current_board,
    is_void,
    mark_legal,
    mover_sign,
    play,
)
from engine.games.go.rules import Tax
from engine.games.go.tactics.ladders import LadderReader
from engine.kernels import Record, copy_record, field, kernel, subroutine

if TYPE_CHECKING:
    from engine.games.go.game import Go

MAX_SCORE = 1e4  # any komi is allowed, but the search squares scores in single precision
PATTERN_RADIUS = 2
KEY_PRECISION = 4096  # steps per unit in which the globals enter the key
_MIXER = 0x2545F4914F6CDD1D


class Workspace(Record):
    position: Position = field(Position)
    areas: Areas = field(Areas)
    groups: Groups = field(Groups)
    reader: LadderReader = field(LadderReader)


# A workspace is megabytes, and there may be dozens of encoders. So they borrow one for each call.
# Each is an array of one, since NumPy would spell out a lone record's whole layout at every call.
_spare_workspaces: list[np.ndarray] = []


class GoEncoder:
    """Go's `Encoder`, which writes any of its feature sets."""

    def __init__(self, game: Game, feature_set: str, batch: int, roots: int) -> None:
        if feature_set not in FEATURE_SETS:
            raise MiaiError(f"unknown Go feature set {feature_set!r}: a newer Miai may know it")
        features = FEATURE_SETS[feature_set]
        self._stones_only = feature_set == "stone-history"
        self._roots = Position.array(roots)
        self._symmetries = game.symmetries
        self._planes = np.zeros((batch, features.planes, game.points), np.float32)
        self._positions = Positions(
            self._planes.reshape(batch, features.planes, game.height, game.width),
            np.zeros((batch, features.globals), np.float32),
            np.zeros((batch, game.points + 1), bool),
            Facts.array(batch),
        )

    def set_root(self, root: int, game: Game) -> None:
        copy_position(self._roots[root], cast("Go", game).position)

    def encode(
        self, roots: np.ndarray, lines: np.ndarray, depths: np.ndarray, symmetries: np.ndarray
    ) -> Positions:
        count = len(roots)
        planes, globals_, legal, facts = (array[:count] for array in self._positions)
        globals_.fill(0)
        inputs = self._roots, roots, lines, depths, self._symmetries[symmetries]
        try:
            workspace = _spare_workspaces.pop()
        except IndexError:
            workspace = Workspace.array(1)
        outputs = self._planes[:count], globals_, legal, facts
        _encode(workspace, self._stones_only, *inputs, *outputs)
        _spare_workspaces.append(workspace)
        return Positions(planes, globals_, legal, facts)


@kernel
def _encode(
    workspaces: np.ndarray,
    stones_only: bool,
    starts: np.ndarray,
    roots: np.ndarray,
    lines: np.ndarray,
    depths: np.ndarray,
    turned: np.ndarray,
    planes: np.ndarray,
    globals_: np.ndarray,
    legal: np.ndarray,
    facts: np.ndarray,
) -> None:
    workspace = workspaces[0]
    position = workspace.position
    for row in range(len(facts)):
        copy_record(position, starts[roots[row]])
        for depth in range(depths[row]):
            play(position, position.point_of[lines[row, depth]], position.to_move)
        mark_legal(position, legal[row])
        _clear(planes[row])
        if stones_only:
            write_stone_history(position, turned[row], planes[row], globals_[row])
        else:
            _write_inputs(workspace, legal[row], turned[row], planes[row], globals_[row])
        _write_facts(workspace, facts[row], depths[row] == 0)
        facts[row].key = _key(workspace, legal[row], globals_[row])


@subroutine
def _clear(planes: np.ndarray) -> None:
    """Just before they are written: a whole batch would not stay in the core's cache."""
    for plane in range(planes.shape[0]):
        for move in range(planes.shape[1]):
            planes[plane, move] = 0


@subroutine
def _write_inputs(
    workspace: Workspace,
    legal: np.ndarray,
    turned: np.ndarray,
    planes: np.ndarray,
    globals_: np.ndarray,
) -> None:
    position = workspace.position
    write_stones(position, legal, turned, planes)
    write_last_moves(position, turned, planes, globals_)
    write_ladders(position, workspace.reader, turned, planes)
    write_areas(position, workspace.areas, turned, planes)
    if len(planes) > FIRST_GROUP_PLANE:
        write_groups(position, workspace.groups, workspace.areas, turned, planes)
    write_rules(position, globals_)
    write_komi(position, globals_)


@subroutine
def _write_facts(workspace: Workspace, facts: Facts, is_root: bool) -> None:
    position = workspace.position
    facts.sign, facts.komi = mover_sign(position), position.komi
    facts.area_komi = min(max(area_komi(position), -MAX_SCORE), MAX_SCORE)
    facts.is_countable = position.tax != Tax.ALL.value and not position.button
    facts.pattern = _pattern(position)
    facts.ending, facts.score = ONGOING, 0
    if is_root:  # whoever asks about a finished game means to resume it
        return
    if is_void(position):
        facts.ending = COUNTED
    elif position.passes >= 2 and position.removes_dead_stones:
        facts.ending = TO_BE_JUDGED
    elif position.passes >= 2:
        facts.ending = COUNTED
        score = count_area(workspace.areas, current_board(position)) - position.komi
        facts.score = min(max(score, -MAX_SCORE), MAX_SCORE)


@subroutine
def _key(workspace: Workspace, legal: np.ndarray, globals_: np.ndarray) -> int:
    """Covers stones, bans, rules and komi. Transpositions share a key, whatever the last moves."""
    position, board = workspace.position, current_board(workspace.position)
    key = board.hash ^ stone_hash(NOWHERE, position.to_move)
    for move in range(position.area):
        if not legal[move] and board.colour[position.point_of[move]] == EMPTY:
            key ^= stone_hash(position.point_of[move], WALL)
    for index in range(len(globals_)):
        key = _mix(key, int(globals_[index] * KEY_PRECISION))
    for part in (
        board.stride,
        board.end,
        min(position.passes, 2),
        min(count_moves_shown(position), 1),
    ):
        key = _mix(key, part)
    return key


@subroutine
def _pattern(position: Position) -> int:
    """Covers the last two moves, the stones and ataris around the last one, and the ko."""
    point = position.moves[position.turn % RECENT]
    if point == NOWHERE or position.turn < 2:
        return 0
    board = board_before(position, 1)
    pattern = _mix(
        stone_hash(point, position.to_move), position.moves[(position.turn - 1) % RECENT]
    )
    column = point % board.stride
    for down in range(-PATTERN_RADIUS, PATTERN_RADIUS + 1):
        for across in range(-PATTERN_RADIUS, PATTERN_RADIUS + 1):
            near = point + down * board.stride + across
            if 0 < near < board.end and 0 < column + across < board.stride:
                in_atari = liberties_at(board, near) == 1
                pattern = _mix(pattern, 2 * board.colour[near] + in_atari)
    return _mix(pattern, board.ko)


@subroutine
def _mix(key: int, part: int) -> int:
    key = (key ^ part) * _MIXER
    return key ^ (key >> 29)
