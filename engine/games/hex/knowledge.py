"""What is provable about a position without search: its winner, or the moves worth trying."""

import numpy as np

from engine.games.hex import cells
from engine.games.hex.board import EMPTY, Board, opponent
from engine.games.hex.connections import NEVER, Connections, connect
from engine.games.hex.fill_in import fill_in
from engine.games.hex.links import Links
from engine.kernels import Record, copy_record, field, kernel, subroutine


class Knowledge(Record):
    filled: Board = field(Board)  # with dead and captured cells filled in
    own: Connections = field(Connections)  # the mover's, on that board
    enemy: Connections = field(Connections)
    winner: int = field(np.int8)  # EMPTY if it is not proved
    distance: int = field(np.int16)  # the empty cells on which the win rests
    graph: Links = field(Links)


@kernel
def study(known: Knowledge, board: Board) -> None:
    mover, own, enemy = board.to_move, known.own, known.enemy
    copy_record(known.filled, board)
    fill_in(known.filled)
    connect(own, known.graph, known.filled, mover)
    connect(enemy, known.graph, known.filled, opponent(mover))
    length = min(own.full_length, own.semi_length)
    known.winner = mover if length < NEVER else EMPTY
    if enemy.full_length < NEVER:
        known.winner, length = opponent(mover), enemy.full_length
    if known.winner != EMPTY:
        for cell in range(board.area):
            length += board.colour[cell] == EMPTY and known.filled.colour[cell] == known.winner
        known.distance = length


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
    for found in (on_real, on_filled):
        if found.semi_length < NEVER:
            for cell in range(board.area):
                moves[cell] = cells.has(found.keys, cell)
            return
