"""Hex rollouts: fill the board at random, but answer a probe of a bridge by saving it.

A full board has exactly one winner, and it is whoever connected first. So nobody needs to look.
"""

import random
from typing import cast

import numpy as np

from engine.games.game import SEEDS, Game, Outcomes
from engine.games.hex.board import (
    BLACK,
    EMPTY,
    MAX_CELLS,
    SIDES,
    Board,
    copy_board,
    opponent,
    play,
    winner,
)
from engine.games.hex.game import Hex
from engine.kernels import Record, copy_record, field, kernel, subroutine

NO_CELL = -1
TIE_BREAK = 1e-3


class Workspace(Record):
    root: Board = field(Board)
    root_move: int = field(np.int64)  # the one that led to it
    board: Board = field(Board)
    queue: np.ndarray = field(np.int16, MAX_CELLS)  # the cells in random order


class HexRollouts:
    """Hex's `Rollouts`."""

    def __init__(self, game: Game, rng: np.random.Generator) -> None:
        self._rng, self._points = rng, game.points
        self._workspace = Workspace.new()
        self.set_root(game)

    def set_root(self, game: Game) -> None:
        copy_board(self._workspace.root, cast(Hex, game).board)
        self._workspace.root_move = game.history[-1].move if game.history else game.pass_move

    def play_out(self, lines: np.ndarray, depths: np.ndarray) -> Outcomes:
        outcomes = Outcomes.empty(len(depths), self._points)
        _play_out(self._workspace, int(self._rng.integers(SEEDS)), lines, depths, *outcomes)
        return outcomes

    def preferences(self, lines: np.ndarray, depths: np.ndarray) -> np.ndarray:
        preferences = np.empty((len(depths), self._points), np.float32)
        _prefer(self._workspace, lines, depths, preferences)
        # Equal cells would be tried in the order of the board, which begins with its worst.
        return preferences * (1 + TIE_BREAK * self._rng.random(preferences.shape, np.float32))


@kernel
def _play_out(
    workspace: Workspace,
    seed: int,
    lines: np.ndarray,
    depths: np.ndarray,
    margins: np.ndarray,
    ownership: np.ndarray,
) -> None:
    random.seed(seed)
    board = workspace.board
    for row in range(len(depths)):
        _fill(board, _reach(workspace, lines[row], depths[row]), workspace.queue)
        margins[row] = 1 if winner(board) == BLACK else -1
        for cell in range(board.area):
            ownership[row, cell] = 1 if board.colour[cell] == BLACK else -1


@kernel
def _prefer(
    workspace: Workspace, lines: np.ndarray, depths: np.ndarray, preferences: np.ndarray
) -> None:
    board = workspace.board
    for row in range(len(depths)):
        reply = _bridge_reply(board, _reach(workspace, lines[row], depths[row]), 0)
        for cell in range(board.area):
            preferences[row, cell] = (
                board.colour[cell] == EMPTY if reply == NO_CELL else cell == reply
            )


@subroutine
def _reach(workspace: Workspace, line: np.ndarray, depth: int) -> int:
    """Set the board to the end of the line, and return the last move."""
    copy_record(workspace.board, workspace.root)
    for index in range(depth):
        play(workspace.board, line[index], workspace.board.to_move)
    return line[depth - 1] if depth else workspace.root_move


@subroutine
def _fill(board: Board, last: int, queue: np.ndarray) -> None:
    for cell in range(board.area):
        place = _below(cell + 1)
        queue[cell], queue[place] = queue[place], cell
    for index in range(board.area):
        while board.colour[queue[index]] == EMPTY:
            reply = _bridge_reply(board, last, _below(SIDES))
            last = queue[index] if reply == NO_CELL else reply
            play(board, last, board.to_move)


@subroutine
def _bridge_reply(board: Board, probe: int, first_side: int) -> int:
    """An empty cell between two of the mover's stones or edges, in the ring around the probe."""
    if probe >= board.area or board.colour[probe] != opponent(board.to_move):
        return NO_CELL
    for side in range(first_side, first_side + SIDES):
        before = board.colour[board.neighbours[probe, side % SIDES]]
        cell = board.neighbours[probe, (side + 1) % SIDES]
        after = board.colour[board.neighbours[probe, (side + 2) % SIDES]]
        if board.colour[cell] == EMPTY and before == after == board.to_move:
            return cell
    return NO_CELL


@subroutine
def _below(limit: int) -> int:
    return int(random.random() * limit)
