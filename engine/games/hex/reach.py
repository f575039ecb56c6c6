"""What is virtually connected to one edge: Anshelevich's H-search (2002), grown from that edge.

A full connection holds even if the opponent moves first. A semi-connection needs one move, its key.
Both use only the empty cells of their carrier. Two rules derive them, edge templates included:

AND  A connection and a link with disjoint carriers make a longer one. It needs a move if they meet
     in an empty cell.
OR   Semi-connections that no one cell can spoil make a full connection.

The limits below are part of the feature set "hex-1".
"""

import numpy as np

from engine.games.hex import cells
from engine.games.hex.board import EMPTY, PLACES, Board
from engine.games.hex.cells import Cells
from engine.games.hex.links import END, NO_CELL, Link, Links, links_of
from engine.kernels import Record, copy_record, field, subroutine

MOST_FULL, MOST_SEMI = 2, 4  # kept for each node


class Connection(Record):
    carrier: Cells = field(Cells)  # with the key
    node: int = field(np.int16)
    key: int = field(np.int16)  # NO_CELL in a full connection
    next: int = field(np.int16)  # of the same node and kind


class Listing(Record):
    first: int = field(np.int16)
    length: int = field(np.int16)


class Reach(Record):
    full: np.ndarray = field(Listing, PLACES)
    semi: np.ndarray = field(Listing, PLACES)
    # In the order found, which is also the queue. The next free one holds the candidate in hand.
    found: np.ndarray = field(Connection, 2 + PLACES * (MOST_FULL + MOST_SEMI))
    used: int = field(np.int32)
    union: Cells = field(Cells)
    common: Cells = field(Cells)


@subroutine
def grow(reach: Reach, graph: Links, board: Board, edge: int, far_edge: int) -> None:
    """The edges are given by their groups."""
    for place in range(PLACES):
        reach.full[place].first = reach.semi[place].first = END
        reach.full[place].length = reach.semi[place].length = 0
    reach.used = index = END + 1
    start = reach.found[index]
    start.node, start.key = edge, NO_CELL
    cells.clear(start.carrier)
    _keep(reach, reach.full[edge])
    while index < reach.used:
        known = reach.found[index]
        is_group = board.colour[known.node] != EMPTY
        if known.node != far_edge and (known.key == NO_CELL or is_group):
            first, last = links_of(graph, board, known.node)
            for number in range(first, last):
                _extend(reach, known, graph.links[number], is_group)
        index += 1


@subroutine
def _extend(reach: Reach, known: Connection, link: Link, is_group: bool) -> None:
    """The AND rule."""
    if reach.full[link.node].length == MOST_FULL or _is_blocked(known.carrier, link):
        return
    new = reach.found[reach.used]
    copy_record(new.carrier, known.carrier)
    new.node, new.key = link.node, known.key
    if link.left != NO_CELL:
        cells.add(new.carrier, link.left)
        cells.add(new.carrier, link.right)
    if not is_group:
        new.key = known.node
        cells.add(new.carrier, known.node)
    if _has_better(reach, reach.full[new.node], new.carrier):
        return
    if new.key == NO_CELL:
        _keep(reach, reach.full[new.node])
    elif not _has_better(reach, reach.semi[new.node], new.carrier):
        _add_semi(reach, new)


@subroutine
def _is_blocked(carrier: Cells, link: Link) -> bool:
    return (
        cells.has(carrier, link.node)
        | cells.has(carrier, link.left)
        | cells.has(carrier, link.right)
    )


@subroutine
def _has_better(reach: Reach, listing: Listing, carrier: Cells) -> bool:
    index = listing.first
    while index != END and not cells.is_within(reach.found[index].carrier, carrier):
        index = reach.found[index].next
    return index != END


@subroutine
def _add_semi(reach: Reach, semi: Connection) -> None:
    node = semi.node
    completes = _unite(reach, semi)
    if reach.semi[node].length < MOST_SEMI:
        _keep(reach, reach.semi[node])
    if completes and not _has_better(reach, reach.full[node], reach.union):
        full = reach.found[reach.used]
        full.node, full.key = node, NO_CELL
        copy_record(full.carrier, reach.union)
        _keep(reach, reach.full[node])


@subroutine
def _unite(reach: Reach, semi: Connection) -> bool:
    """The OR rule, for a new semi-connection and its node's others. Leaves a carrier in `union`."""
    copy_record(reach.union, semi.carrier)
    copy_record(reach.common, semi.carrier)
    index = reach.semi[semi.node].first
    while index != END:
        other = reach.found[index]
        if not cells.overlap(semi.carrier, other.carrier):  # a pair makes the smallest carrier
            copy_record(reach.union, semi.carrier)
            cells.add_all(reach.union, other.carrier)
            return True
        if not cells.is_within(reach.common, other.carrier):
            cells.keep_only(reach.common, other.carrier)
            cells.add_all(reach.union, other.carrier)
        index = other.next
    return cells.is_empty(reach.common)


@subroutine
def _keep(reach: Reach, listing: Listing) -> None:
    reach.found[reach.used].next, listing.first = listing.first, reach.used
    listing.length += 1
    reach.used += 1
