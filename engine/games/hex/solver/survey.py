"""One step of the solver: what exact knowledge says of each move in a position.

A position is the colour of each cell, and a set of cells is a mask.
"""

from typing import NamedTuple

import numpy as np

from engine.games.hex import cells
from engine.games.hex.board import EMPTY, Board, copy_board, empty_board, play, put_stone
from engine.games.hex.connections import NEVER
from engine.games.hex.knowledge import Knowledge, captor, mark_candidates, study
from engine.kernels import Record, copy_record, field, kernel, subroutine


class Children(NamedTuple):
    """The positions after each move, a row each. One that was passed over is all zeros."""

    winners: np.ndarray  # EMPTY if it takes a search
    stones: np.ndarray  # with dead and captured cells filled in
    claims: np.ndarray  # who needs each new stone of those: the move, and the captured cells
    carriers: np.ndarray  # of the winner's connection, or else of the threats that the move makes
    replies: np.ndarray  # those worth trying


class Workspace(Record):
    empty: Board = field(Board)
    parent: Board = field(Board)
    child: Board = field(Board)
    known: Knowledge = field(Knowledge)


class Surveyor:
    def __init__(self, width: int, height: int) -> None:
        self._workspace = Workspace.new()
        copy_board(self._workspace.empty, empty_board(width, height))

    def survey(
        self, stones: np.ndarray, mover: int, moves: np.ndarray, untried: np.ndarray
    ) -> Children:
        """Stops at a win, and takes the moves that it refutes out of `untried`."""
        shape = len(moves), len(stones)
        children = Children(
            np.zeros(len(moves), np.int8),
            *np.zeros((2, *shape), np.int8),
            *np.zeros((2, *shape), bool),
        )
        _survey(self._workspace, stones, mover, moves, untried, children)
        return children


@kernel
def _survey(
    workspace: Workspace,
    stones: np.ndarray,
    mover: int,
    moves: np.ndarray,
    untried: np.ndarray,
    children: Children,
) -> None:
    parent, child, known = workspace.parent, workspace.child, workspace.known
    copy_record(parent, workspace.empty)
    for cell in range(parent.area):
        if stones[cell] != EMPTY:
            put_stone(parent, cell, stones[cell])
    for row, move in enumerate(moves):
        if move < parent.area and not untried[move]:
            continue
        copy_record(child, parent)
        play(child, move, mover)
        study(known, child)
        _describe(known, child, move, children, row)
        if known.winner == mover:
            return
        if known.winner != EMPTY:
            for cell in range(parent.area):
                untried[cell] &= cells.has(known.proof, cell)


@subroutine
def _describe(known: Knowledge, board: Board, move: int, children: Children, row: int) -> None:
    is_open = known.winner == EMPTY
    carrier = known.enemy.union if is_open else known.proof
    has_carrier = not is_open or known.enemy.semi_length < NEVER
    children.winners[row] = known.winner
    for cell in range(board.area):
        claim = board.colour[cell] if cell == move else captor(known, board, cell)
        children.stones[row, cell], children.claims[row, cell] = known.filled.colour[cell], claim
        children.carriers[row, cell] = has_carrier and cells.has(carrier, cell)
    if is_open:
        mark_candidates(known, board, children.replies[row])
