"""Plays out the lines that a search asks about, and describes the positions at their ends."""

from typing import TYPE_CHECKING, cast

import numpy as np

from engine.errors import MiaiError
from engine.games.facts import ONGOING, PROVEN, Facts
from engine.games.game import Game, Positions
from engine.games.hex.board import BLACK, EMPTY, WHITE, Board, copy_board, play, winner
from engine.games.hex.features import FEATURE_SETS, write_knowledge, write_stones
from engine.games.hex.knowledge import Knowledge, mark_candidates, study
from engine.kernels import Record, copy_record, field, kernel, subroutine

if TYPE_CHECKING:
    from engine.games.hex.game import Hex

_MIXER = 0x2545F4914F6CDD1D


class Workspace(Record):
    shows_knowledge: bool = field(np.bool_)  # to the network
    uses_knowledge: bool = field(np.bool_)  # to prune moves and to end lines
    board: Board = field(Board)
    known: Knowledge = field(Knowledge)


class HexEncoder:
    """Hex's `Encoder`, which can also prune moves and prove results."""

    def __init__(
        self, game: "Hex", feature_set: str, batch: int, roots: int, knowledge: bool
    ) -> None:
        if feature_set not in FEATURE_SETS:
            raise MiaiError(f"unknown Hex feature set {feature_set!r}: a newer Miai may know it")
        features = FEATURE_SETS[feature_set]
        self._workspace = Workspace.new()
        self._workspace.shows_knowledge = feature_set != "hex-stones"
        self._workspace.uses_knowledge = knowledge
        self._roots, self._views = Board.array(roots), game.views
        self._planes = np.zeros((batch, features.planes, game.points), np.float32)
        self._positions = Positions(
            self._planes.reshape(batch, features.planes, game.height, game.width),
            np.zeros((batch, features.globals), np.float32),
            np.zeros((batch, game.points + 1), bool),
            Facts.array(batch),
        )

    def set_root(self, root: int, game: Game) -> None:
        copy_board(self._roots[root], cast("Hex", game).board)

    def encode(
        self, roots: np.ndarray, lines: np.ndarray, depths: np.ndarray, symmetries: np.ndarray
    ) -> Positions:
        count = len(roots)
        planes, globals_, legal, facts = (array[:count] for array in self._positions)
        planes.fill(0)
        inputs = self._roots, roots, lines, depths, self._views, symmetries.astype(np.intp)
        _encode(self._workspace, *inputs, self._planes[:count], globals_, legal, facts)
        return Positions(planes, globals_, legal, facts)


@kernel
def _encode(
    workspace: Workspace,
    starts: np.ndarray,
    roots: np.ndarray,
    lines: np.ndarray,
    depths: np.ndarray,
    views: np.ndarray,
    symmetries: np.ndarray,
    planes: np.ndarray,
    globals_: np.ndarray,
    legal: np.ndarray,
    facts: np.ndarray,
) -> None:
    board, known = workspace.board, workspace.known
    for row in range(len(facts)):
        copy_record(board, starts[roots[row]])
        for depth in range(depths[row]):
            play(board, lines[row, depth], board.to_move)
        turned = views[int(board.to_move == WHITE), symmetries[row]]
        write_stones(board, turned, planes[row], globals_[row])
        if workspace.shows_knowledge or workspace.uses_knowledge:
            study(known, board)
        if workspace.shows_knowledge:
            write_knowledge(known, board, turned, planes[row])
        _write_facts(workspace, facts[row], depths[row] == 0)
        _mark_legal(board, legal[row])
        if workspace.uses_knowledge and facts[row].ending == ONGOING and winner(board) == EMPTY:
            mark_candidates(known, board, legal[row])


@subroutine
def _mark_legal(board: Board, legal: np.ndarray) -> None:
    """Nobody passes, unless the board is full."""
    legal[board.area] = True
    for cell in range(board.area):
        legal[cell] = board.colour[cell] == EMPTY
        legal[board.area] &= not legal[cell]


@subroutine
def _write_facts(workspace: Workspace, facts: Facts, is_root: bool) -> None:
    board, known = workspace.board, workspace.known
    facts.sign, facts.key = 1 if board.to_move == BLACK else -1, _key(board)
    victor, facts.distance = winner(board), 0
    if victor == EMPTY and workspace.uses_knowledge and known.winner != EMPTY:
        victor, facts.distance = known.winner, known.distance
    # A root needs its moves, however it stands.
    facts.ending = ONGOING if victor == EMPTY or is_root else PROVEN
    facts.winner = (victor == BLACK) - (victor == WHITE)


@subroutine
def _key(board: Board) -> int:
    key = _mix(_mix(board.to_move, board.area), board.width)
    for cell in range(board.area):
        key = _mix(key, board.colour[cell])
    return key


@subroutine
def _mix(key: int, part: int) -> int:
    key = (key ^ part) * _MIXER
    return key ^ (key >> 29)
