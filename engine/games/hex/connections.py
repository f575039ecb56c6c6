"""Whether a player is virtually connected from edge to edge, or one move away from it."""

import numpy as np

from engine.games.hex import cells
from engine.games.hex.board import EMPTY, PLACES, Board, edges_of, group_of
from engine.games.hex.cells import Cells
from engine.games.hex.links import END, NO_CELL, Links, find_contacts
from engine.games.hex.reach import Connection, Listing, Reach, grow
from engine.kernels import Record, copy_record, field, subroutine

NEVER = PLACES  # a length longer than any


class Connections(Record):
    """One player's virtual connections. A length is a carrier's size, which bounds its moves."""

    near: Reach = field(Reach)  # from the top or left edge
    far: Reach = field(Reach)
    full_length: int = field(np.int32)  # of the shortest full connection
    semi_length: int = field(np.int32)  # of the shortest semi-connection
    full_carrier: Cells = field(Cells)
    semi_carrier: Cells = field(Cells)
    keys: Cells = field(Cells)  # of the shortest semi-connections
    mustplay: Cells = field(Cells)  # common to all semi-connections, if there are any
    union: Cells = field(Cells)  # of those that made the mustplay smaller
    joined: Cells = field(Cells)


@subroutine
def connect(found: Connections, graph: Links, board: Board, colour: int) -> None:
    near_edge, far_edge = edges_of(colour)
    near_edge, far_edge = group_of(board, near_edge), group_of(board, far_edge)
    find_contacts(graph, board, colour)
    grow(found.near, graph, board, near_edge, far_edge)
    grow(found.far, graph, board, far_edge, near_edge)
    found.full_length = found.semi_length = NEVER
    for index in range(END + 1, found.near.used):
        half = found.near.found[index]
        is_group = board.colour[half.node] != EMPTY
        if is_group:
            _meet(found, half, found.far.full[half.node], half.key)
        if half.key == NO_CELL and is_group:
            _meet(found, half, found.far.semi[half.node], NO_CELL)
        elif half.key == NO_CELL:
            _meet(found, half, found.far.full[half.node], half.node)
    if found.full_length == NEVER and found.semi_length < NEVER and cells.is_empty(found.mustplay):
        _note_full(found, found.union)


@subroutine
def _meet(found: Connections, half: Connection, others: Listing, key: int) -> None:
    """The AND rule, for the halves from both edges. `key` is any that `others` do not bring."""
    index = others.first
    while index != END:
        other, index = found.far.found[index], found.far.found[index].next
        if cells.overlap(half.carrier, other.carrier):
            continue
        copy_record(found.joined, half.carrier)
        cells.add_all(found.joined, other.carrier)
        move = other.key if key == NO_CELL else key
        if move == NO_CELL:
            _note_full(found, found.joined)
        else:
            cells.add(found.joined, move)
            _note_semi(found, found.joined, move)


@subroutine
def _note_full(found: Connections, carrier: Cells) -> None:
    if cells.count(carrier) < found.full_length:
        found.full_length = cells.count(carrier)
        copy_record(found.full_carrier, carrier)


@subroutine
def _note_semi(found: Connections, carrier: Cells, key: int) -> None:
    if found.semi_length == NEVER:
        copy_record(found.mustplay, carrier)
        copy_record(found.union, carrier)
    elif not cells.is_within(found.mustplay, carrier):
        cells.keep_only(found.mustplay, carrier)
        cells.add_all(found.union, carrier)
    length = cells.count(carrier)
    if length < found.semi_length:
        found.semi_length = length
        copy_record(found.semi_carrier, carrier)
        cells.clear(found.keys)
    if length == found.semi_length:
        cells.add(found.keys, key)
