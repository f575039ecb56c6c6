"""One player's view of the board as a graph: its nodes are the empty cells and the player's groups.

Two nodes are linked if they touch, or by a bridge: two empty cells that each touch both.
"""

import numpy as np

from engine.games.hex.board import EMPTY, MAX_CELLS, PLACES, SIDES, Board, group_of
from engine.kernels import Record, field, subroutine

END = 0  # of a list; the entry with this number is never used
NO_CELL = PLACES  # in no set of cells
MAX_CONTACTS = 1 + 2 * SIDES * MAX_CELLS
MAX_LINKS = 1 + (1 + SIDES) * MAX_CONTACTS
NOT_LISTED = -1


class Contact(Record):
    node: int = field(np.int16)
    next: int = field(np.int16)


class Link(Record):
    node: int = field(np.int16)
    left: int = field(np.int16)  # a bridge's two cells, or NO_CELL
    right: int = field(np.int16)


class Links(Record):
    first_contact: np.ndarray = field(np.int16, PLACES)
    contacts: np.ndarray = field(Contact, MAX_CONTACTS)
    contact_count: int = field(np.int32)
    # A node's links are listed when they are first asked for, as few nodes are ever reached.
    first_link: np.ndarray = field(np.int32, PLACES)
    last_link: np.ndarray = field(np.int32, PLACES)
    links: np.ndarray = field(Link, MAX_LINKS)
    link_count: int = field(np.int32)
    seen_from: np.ndarray = field(np.int16, PLACES)
    seen_through: np.ndarray = field(np.int16, PLACES)


@subroutine
def find_contacts(graph: Links, board: Board, colour: int) -> None:
    graph.contact_count, graph.link_count = END + 1, 0
    for place in range(PLACES):
        graph.first_contact[place] = END
        graph.first_link[place] = graph.seen_from[place] = NOT_LISTED
    for cell in range(board.area):
        if board.colour[cell] != EMPTY:
            continue
        for side in range(SIDES):
            neighbour = board.neighbours[cell, side]
            if board.colour[neighbour] == EMPTY:
                _add_contact(graph, cell, neighbour)
            elif board.colour[neighbour] == colour:
                group = group_of(board, neighbour)
                if not _has_just_met(graph, group, cell):
                    _add_contact(graph, cell, group)
                    _add_contact(graph, group, cell)


@subroutine
def _has_just_met(graph: Links, group: int, cell: int) -> bool:
    latest = graph.first_contact[group]
    return latest != END and graph.contacts[latest].node == cell


@subroutine
def _add_contact(graph: Links, node: int, other: int) -> None:
    contact = graph.contacts[graph.contact_count]
    contact.node, contact.next = other, graph.first_contact[node]
    graph.first_contact[node] = graph.contact_count
    graph.contact_count += 1


@subroutine
def links_of(graph: Links, board: Board, node: int) -> tuple[int, int]:
    """The range of `graph.links` that starts from this node."""
    if graph.first_link[node] == NOT_LISTED:
        graph.first_link[node] = graph.link_count
        _list_touching(graph, node)
        for index in range(graph.first_link[node], graph.link_count):
            if board.colour[graph.links[index].node] == EMPTY:
                _list_bridges(graph, node, graph.links[index].node)
        graph.last_link[node] = graph.link_count
    return graph.first_link[node], graph.last_link[node]


@subroutine
def _list_touching(graph: Links, node: int) -> None:
    graph.seen_from[node], graph.seen_through[node] = node, NO_CELL
    index = graph.first_contact[node]
    while index != END:
        other, index = graph.contacts[index].node, graph.contacts[index].next
        graph.seen_from[other], graph.seen_through[other] = node, NO_CELL
        _add_link(graph, other, NO_CELL, NO_CELL)


@subroutine
def _list_bridges(graph: Links, node: int, cell: int) -> None:
    """Those made of this cell and an earlier one that leads to the same node."""
    index = graph.first_contact[cell]
    while index != END:
        other, index = graph.contacts[index].node, graph.contacts[index].next
        if graph.seen_from[other] != node:
            graph.seen_from[other], graph.seen_through[other] = node, cell
        elif graph.seen_through[other] != NO_CELL:
            _add_link(graph, other, graph.seen_through[other], cell)
            graph.seen_through[other] = cell


@subroutine
def _add_link(graph: Links, node: int, left: int, right: int) -> None:
    link = graph.links[graph.link_count]
    link.node, link.left, link.right = node, left, right
    graph.link_count += 1
