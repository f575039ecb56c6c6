"""The planes that "miai-2" adds: on every stone, the facts of its whole chain and group.

A count takes a plane for each of its steps, set from that step up. All inputs so stay 0 or 1,
which int8 holds exactly.
"""

import numpy as np

from engine.games.go.areas import Areas
from engine.games.go.board import EMPTY, NOWHERE, liberties_at
from engine.games.go.features.eyes import NEARLY_TWO_EYES
from engine.games.go.features.groups import (
    EYE,
    INSIDE_RING,
    VITAL_POINT,
    Group,
    Groups,
    find_groups,
    group_at,
    race_lead,
)
from engine.games.go.position import Position, current_board
from engine.kernels import subroutine

FIRST_GROUP_PLANE = 22
CHAIN_LIBERTIES, CHAIN_LIBERTY_STEPS = FIRST_GROUP_PLANE, (5, 6, 8, 11)
GROUP_LIBERTIES, GROUP_LIBERTY_STEPS = 26, (5, 8, 12)
OPEN_LIBERTIES, OPEN_LIBERTY_STEPS = 29, (1, 4)
HALF_EYES, HALF_EYE_STEPS = 31, (2, 3, 4)
LARGEST_EYE, LARGEST_EYE_STEPS = 34, (4, 6)
STONES, STONE_STEPS = 36, (8, 18)
RING, IN_RACE = 38, 39
RACE_LEAD, RACE_LEAD_STEPS = 40, (-1, 0, 1, 2)
SHARED_LIBERTIES, SHARED_LIBERTY_STEPS = 44, (2,)
ROLE, ROLES = 45, (EYE, VITAL_POINT, INSIDE_RING)  # these are on empty points too


@subroutine
def write_groups(
    position: Position, groups: Groups, areas: Areas, turned: np.ndarray, planes: np.ndarray
) -> None:
    board = current_board(position)
    find_groups(groups, areas, board)
    for move in range(position.area):
        point, place = position.point_of[move], turned[move]
        for index, role in enumerate(ROLES):
            if groups.role[point] & role:
                planes[ROLE + index, place] = 1
        if board.colour[point] != EMPTY:
            liberties = liberties_at(board, point)
            _write_steps(planes, place, CHAIN_LIBERTIES, CHAIN_LIBERTY_STEPS, liberties)
            _write_group(planes, place, groups, group_at(groups, board, point))


@subroutine
def _write_group(planes: np.ndarray, place: int, groups: Groups, group: Group) -> None:
    _write_steps(planes, place, GROUP_LIBERTIES, GROUP_LIBERTY_STEPS, group.liberties)
    _write_steps(planes, place, OPEN_LIBERTIES, OPEN_LIBERTY_STEPS, group.open_liberties)
    half_eyes = NEARLY_TWO_EYES if group.can_join_to_live else group.half_eyes
    _write_steps(planes, place, HALF_EYES, HALF_EYE_STEPS, half_eyes)
    _write_steps(planes, place, LARGEST_EYE, LARGEST_EYE_STEPS, group.largest_eye)
    _write_steps(planes, place, STONES, STONE_STEPS, group.stones)
    planes[RING, place] = group.is_ring
    if group.rival != NOWHERE:
        planes[IN_RACE, place] = 1
        _write_steps(planes, place, RACE_LEAD, RACE_LEAD_STEPS, race_lead(groups, group))
        _write_steps(planes, place, SHARED_LIBERTIES, SHARED_LIBERTY_STEPS, group.shared_liberties)


@subroutine
def _write_steps(
    planes: np.ndarray, place: int, first: int, steps: tuple[int, ...], count: int
) -> None:
    for index, step in enumerate(steps):
        if count >= step:
            planes[first + index, place] = 1
