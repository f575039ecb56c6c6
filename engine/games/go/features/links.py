"""Joining the chains of one colour into groups, by union-find.

Chains are firmly linked by an eye, by a shared liberty at which no enemy stone is ready to cut, or
by two shared liberties that are miai.
"""

import numpy as np

from engine.games.go.areas import Areas
from engine.games.go.board import (
    EMPTY,
    NOWHERE,
    POINTS,
    Board,
    adjacent_chains,
    count_neighbours,
    opponent,
)
from engine.kernels import Record, field, subroutine

MAX_LINKS = 4 * POINTS  # no point makes more than four
NO_REGION = -1


class Link(Record):
    first: int = field(np.int16)  # chains
    second: int = field(np.int16)
    point: int = field(np.int16)
    region: int = field(np.int16)
    is_firm: bool = field(np.bool_)


class Links(Record):
    leader: np.ndarray = field(np.int16, POINTS)  # by chain: the way to its group's one point
    found: np.ndarray = field(Link, MAX_LINKS)
    count: int = field(np.int64)
    trial: np.ndarray = field(np.int16, POINTS)  # the leaders if one eye is left out


@subroutine
def leader_of(leaders: np.ndarray, chain: int) -> int:
    while leaders[chain] != chain:
        leaders[chain] = leaders[leaders[chain]]
        chain = leaders[chain]
    return chain


@subroutine
def link_around_eye(links: Links, areas: Areas, board: Board, colour: int, region: int) -> None:
    last = NOWHERE
    for index in range(areas.regions[region].start, areas.regions[region].stop):
        for chain in adjacent_chains(board, areas.members[index]):
            if board.colour[chain] == colour and chain != last:
                if last != NOWHERE:
                    _add(links, last, chain, areas.members[index], region, True)
                last = chain


@subroutine
def link_at_liberties(links: Links, areas: Areas, board: Board, colour: int, region: int) -> None:
    for index in range(areas.regions[region].start, areas.regions[region].stop):
        point = areas.members[index]
        if board.colour[point] != EMPTY or count_neighbours(board, point, colour) <= 1:
            continue
        is_firm, chains = not _can_cut(board, point, colour), adjacent_chains(board, point)
        for first in chains:
            for second in chains:
                if first < second and board.colour[first] == board.colour[second] == colour:
                    _add(links, first, second, point, region, is_firm)
                    if is_firm:  # one link for each chain joins them all
                        break


@subroutine
def join_groups(links: Links) -> None:
    _join_firm(links, links.leader, NO_REGION)
    for index in range(links.count):
        link = links.found[index]
        link.is_firm = link.is_firm or _has_miai(links, link)
    _join_firm(links, links.leader, NO_REGION)


@subroutine
def is_real_eye(links: Links, region: int) -> bool:
    """Whether its chains also meet elsewhere, be it on the far side of a ring."""
    trial, is_linked = links.trial, False
    for index in range(links.count):
        link = links.found[index]
        trial[link.first], trial[link.second] = link.first, link.second
        is_linked |= link.region == region
    if not is_linked:
        return True
    _join_firm(links, trial, region)
    for index in range(links.count):
        link = links.found[index]
        if link.region == region and leader_of(trial, link.first) != leader_of(trial, link.second):
            return False
    return True


@subroutine
def _add(links: Links, first: int, second: int, point: int, region: int, is_firm: bool) -> None:
    link = links.found[links.count]
    link.first, link.second, link.point, link.region = first, second, point, region
    link.is_firm = is_firm
    links.count += 1


@subroutine
def _can_cut(board: Board, point: int, colour: int) -> bool:
    """Whether an enemy stone is next to the point, and could push into it out of atari."""
    liberties = count_neighbours(board, point, EMPTY)
    for chain in adjacent_chains(board, point):
        if board.colour[chain] == opponent(colour):
            liberties += board.liberties[chain] - 1
    return liberties > 1 and count_neighbours(board, point, opponent(colour)) > 0


@subroutine
def _join_firm(links: Links, leaders: np.ndarray, skipped_region: int) -> None:
    for index in range(links.count):
        link = links.found[index]
        if link.is_firm and link.region != skipped_region:
            leaders[leader_of(leaders, link.first)] = leader_of(leaders, link.second)


@subroutine
def _has_miai(links: Links, link: Link) -> bool:
    ends = _ends(links, link)
    for index in range(links.count):
        other = links.found[index]
        if other.point != link.point and _ends(links, other) == ends:
            return True
    return False


@subroutine
def _ends(links: Links, link: Link) -> tuple[int, int]:
    first, second = leader_of(links.leader, link.first), leader_of(links.leader, link.second)
    return min(first, second), max(first, second)
