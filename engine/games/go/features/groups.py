"""Facts about whole groups, which a network could only gather one step a layer.

Each fact is counted once, however long the group and whether or not it closes a loop. None is a
proof of life or death.
"""

import numpy as np

from engine.games.go.areas import Areas, Region, find_regions
from engine.games.go.board import (
    BLACK,
    EMPTY,
    NOWHERE,
    POINTS,
    WALL,
    WHITE,
    Board,
    adjacent_chains,
    count_neighbours,
    distinct,
    neighbours,
    opponent,
)
from engine.games.go.features.eyes import (
    EYE_LIBERTIES,
    LARGEST_DEAD_SHAPE,
    TWO_EYES,
    half_eyes_of,
    is_eye_space,
    splits_eye,
)
from engine.games.go.features.links import (
    Link,
    Links,
    is_real_eye,
    join_groups,
    leader_of,
    link_around_eye,
    link_at_liberties,
)
from engine.kernels import Record, copy_record, field, subroutine

LARGEST_FALSE_EYE = 2
FEW_STONES = 2  # are no rival in a race, and their connection is not vital
OPEN_SIDES = 2  # empty neighbours, with which a liberty is worth running to

# What a point is to the colour that surrounds it, as bits.
EYE, VITAL_POINT, INSIDE_RING = 1, 2, 4


class Group(Record):
    stones: int = field(np.int16)
    liberties: int = field(np.int16)
    open_liberties: int = field(np.int16)
    half_eyes: int = field(np.int16)
    largest_eye: int = field(np.int16)
    can_join_to_live: bool = field(np.bool_)  # lacks two eyes, which one connection would bring
    is_ring: bool = field(np.bool_)  # closes a loop around an enemy group
    # In a capturing race: the adjacent enemy group with the fewest liberties and no two eyes.
    rival: int = field(np.int16)
    shared_liberties: int = field(np.int16)


class Groups(Record):
    links: Links = field(Links)
    facts: np.ndarray = field(Group, POINTS)  # by leader
    role: np.ndarray = field(np.int8, POINTS)
    blank: Group = field(Group)


@subroutine
def find_groups(groups: Groups, areas: Areas, board: Board) -> None:
    leaders = groups.links.leader
    for point in range(board.end):
        leaders[point], groups.role[point] = point, 0
        copy_record(groups.facts[point], groups.blank)
    for colour in (BLACK, WHITE):
        _survey(groups, areas, board, colour)
    for point in range(board.end):
        leaders[point] = leader_of(leaders, point)
    _count_stones_and_liberties(groups, board)
    _find_rivals(groups, board)
    _count_shared_liberties(groups, board)


@subroutine
def group_at(groups: Groups, board: Board, point: int) -> Group:
    return groups.facts[leader_of(groups.links.leader, board.chain[point])]


@subroutine
def race_lead(groups: Groups, group: Group) -> int:
    """Liberties more than the rival's. Against no eye, one eye has the shared ones to itself."""
    rival = groups.facts[group.rival]
    eyes_ahead = int(group.half_eyes > 0) - int(rival.half_eyes > 0)
    return _race_liberties(group) - _race_liberties(rival) + eyes_ahead * group.shared_liberties


@subroutine
def _race_liberties(group: Group) -> int:
    size = min(group.largest_eye, LARGEST_DEAD_SHAPE)
    return group.liberties + EYE_LIBERTIES[size] - size


@subroutine
def _survey(groups: Groups, areas: Areas, board: Board, colour: int) -> None:
    links = groups.links
    find_regions(areas, board, colour, False)
    links.count = 0
    for number in range(areas.region_count):
        if is_eye_space(areas, board, areas.regions[number]):
            link_around_eye(links, areas, board, colour, number)
        else:
            link_at_liberties(links, areas, board, colour, number)
    join_groups(links)
    for number in range(areas.region_count):
        region = areas.regions[number]
        if not is_eye_space(areas, board, region):
            _mark_ring(groups, areas, board, colour, region)
        elif region.stop - region.start > LARGEST_FALSE_EYE or is_real_eye(links, number):
            _count_eye(groups, areas, board, colour, region)
    for index in range(links.count):
        if not links.found[index].is_firm:
            _weigh_connection(groups, board, links.found[index])


@subroutine
def _mark_ring(groups: Groups, areas: Areas, board: Board, colour: int, region: Region) -> None:
    if region.on_edge:
        return
    for index in range(region.start, region.stop):
        groups.role[areas.members[index]] |= INSIDE_RING
        for point in neighbours(board, areas.members[index]):
            if board.colour[point] == colour:
                group_at(groups, board, point).is_ring = True


@subroutine
def _count_eye(groups: Groups, areas: Areas, board: Board, colour: int, region: Region) -> None:
    size, owner, vital_points = region.stop - region.start, NOWHERE, 0
    for index in range(region.start, region.stop):
        point = areas.members[index]
        groups.role[point] |= EYE
        if size <= LARGEST_DEAD_SHAPE and splits_eye(board, point, colour):
            groups.role[point] |= VITAL_POINT
            vital_points += 1
        for chain in adjacent_chains(board, point):
            if board.colour[chain] == colour:
                owner = chain
    group = group_at(groups, board, owner)
    group.half_eyes += half_eyes_of(region, vital_points)
    group.largest_eye = max(group.largest_eye, size)


@subroutine
def _weigh_connection(groups: Groups, board: Board, link: Link) -> None:
    for near, far in ((link.first, link.second), (link.second, link.first)):
        group, other = group_at(groups, board, near), group_at(groups, board, far)
        is_apart = leader_of(groups.links.leader, near) != leader_of(groups.links.leader, far)
        if is_apart and group.half_eyes < TWO_EYES <= group.half_eyes + other.half_eyes:
            group.can_join_to_live = True
            if board.chain_size[near] > FEW_STONES:
                groups.role[link.point] |= VITAL_POINT


@subroutine
def _adjacent_groups(groups: Groups, board: Board, point: int) -> tuple[int, int, int, int]:
    """List each leader next to the point once, and NOWHERE in the other places."""
    up, left, right, down = adjacent_chains(board, point)
    leader = groups.links.leader
    return distinct(leader[up], leader[left], leader[right], leader[down])


@subroutine
def _count_stones_and_liberties(groups: Groups, board: Board) -> None:
    for point in range(board.end):
        if board.colour[point] == EMPTY:
            is_open = count_neighbours(board, point, EMPTY) >= OPEN_SIDES
            for leader in _adjacent_groups(groups, board, point):
                if leader != NOWHERE:
                    groups.facts[leader].liberties += 1
                    groups.facts[leader].open_liberties += is_open and not groups.role[point] & EYE
        elif board.colour[point] != WALL:
            group_at(groups, board, point).stones += 1


@subroutine
def _find_rivals(groups: Groups, board: Board) -> None:
    for point in range(board.end):
        group = group_at(groups, board, point)
        if board.chain[point] != NOWHERE and group.half_eyes < TWO_EYES:
            for other in neighbours(board, point):
                is_enemy = board.colour[other] == opponent(board.colour[point])
                if is_enemy and not groups.role[other] & EYE:
                    _offer_rival(groups, group, groups.links.leader[board.chain[other]])


@subroutine
def _offer_rival(groups: Groups, group: Group, leader: int) -> None:
    enemy = groups.facts[leader]
    if enemy.stones > FEW_STONES and enemy.half_eyes < TWO_EYES:
        best = groups.facts[group.rival]
        if group.rival == NOWHERE or _weakness(enemy) < _weakness(best):
            group.rival = leader


@subroutine
def _count_shared_liberties(groups: Groups, board: Board) -> None:
    """Count the liberties shared with the rival or its equals, whatever the orientation."""
    for point in range(board.end):
        if board.colour[point] != EMPTY or not count_neighbours(board, point, BLACK):
            continue
        around = _adjacent_groups(groups, board, point)
        for leader in around:
            group, is_shared = groups.facts[leader], False
            for other in around:
                if group.rival != NOWHERE and board.colour[other] == board.colour[group.rival]:
                    rival = groups.facts[group.rival]
                    is_shared |= _weakness(groups.facts[other]) == _weakness(rival)
            group.shared_liberties += is_shared


@subroutine
def _weakness(group: Group) -> tuple[int, int, int]:
    return _race_liberties(group), group.half_eyes, -group.stones
