"""What is provable about a position without search: its winner, or the moves worth trying."""

import numpy as np

from engine.games.hex import cells
from engine.games.hex.board import EMPTY, Board, opponent
from engine.games.hex.cells import Cells
from engine.games.hex.connections import NEVER, Connections, connect
from engine.games.hex.fill_in import fill_in, is_dead
from engine.games.hex.links import Links
from engine.kernels import Record, copy_record, field, kernel, subroutine


class Knowledge(Record):
    filled: Board = field(Board)  # with dead and captured cells filled in
    own: Connections = field(Connections)  # the mover's, on that board
    enemy: Connections = field(Connections)
    winner: int = field(np.int8)  # EMPTY if it is not proved
    proof: Cells = field(Cells)  # the empty cells on which the win rests
    distance: int = field(np.int16)  # their number, which bounds the winner's moves to a chain
    graph: Links = field(Links)


@kernel
def study(known: Knowledge, board: Board) -> None:
    mover, own, enemy = board.to_move, known.own, known.enemy
    copy_record(known.filled, board)
    fill_in(known.filled)
    connect(own, known.graph, known.filled, mover)
    connect(enemy, known.graph, known.filled, opponent(mover))
    known.winner = EMPTY
    if enemy.full_length < NEVER:
        _note_win(known, board, opponent(mover), enemy.full_carrier)
    elif own.full_length < own.semi_length:
        _note_win(known, board, mover, own.full_carrier)
    elif own.semi_length < NEVER:
        _note_win(known, board, mover, own.semi_carrier)


@subroutine
def _note_win(known: Knowledge, board: Board, winner: int, carrier: Cells) -> None:
    copy_record(known.proof, carrier)
    for cell in range(board.area):
        if captor(known, board, cell) == winner:
            cells.add(known.proof, cell)
    known.winner, known.distance = winner, cells.count(known.proof)


@subroutine
def captor(known: Knowledge, board: Board, cell: int) -> int:
    """Who may need to play this cell, to make good its filling in. EMPTY for any other cell."""
    is_filled = known.filled.colour[cell] != board.colour[cell]
    return known.filled.colour[cell] if is_filled and not is_dead(board, cell) else EMPTY


@subroutine
def is_in_mustplay(known: Knowledge, cell: int) -> bool:
    """Whether the opponent threatens to connect, and a move here spoils every known way."""
    return known.enemy.semi_length < NEVER and cells.has(known.enemy.mustplay, cell)


@subroutine
def mark_candidates(known: Knowledge, board: Board, moves: np.ndarray) -> None:
    """Narrow down the empty cells in `moves`. A winning one is left, if there is any.

    In a won position this spoils `known`.
    """
    if known.winner == board.to_move:
        _mark_finishing(known, board, moves)
    elif known.winner == EMPTY:
        is_free = known.enemy.semi_length == NEVER
        for cell in range(board.area):
            is_open = known.filled.colour[cell] == EMPTY
            moves[cell] = is_open and (is_free or is_in_mustplay(known, cell))


@subroutine
def _mark_finishing(known: Knowledge, board: Board, moves: np.ndarray) -> None:
    """The keys of the shortest connection, so that each move brings the chain nearer."""
    on_filled, on_real = known.own, known.enemy  # the enemy's are of no more use
    # Cells that are only filled in still have to be played, so the real board is asked first.
    connect(on_real, known.graph, board, board.to_move)
    chosen = known.proof  # in a full connection, every move keeps the win
    if on_real.semi_length <= known.distance:
        chosen = on_real.keys
    elif on_filled.semi_length <= on_filled.full_length:
        chosen = on_filled.keys
    for cell in range(board.area):
        moves[cell] = cells.has(chosen, cell)
