"""Who owns what without any judgement: Benson's pass-alive groups, and enclosed areas.

A region of a colour is a connected set of points that holds none of its stones. It is vital to a
chain if each of its empty points is a liberty of that chain. Chains that keep two vital regions,
bordered only by such chains, cannot be captured even if their owner always passes.
"""

import numpy as np

from engine.games.go.bitboards import ROWS, Bitboard, Colours, beside, flood, split_colours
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
    liberties_at,
    neighbours,
    opponent,
    touches,
)
from engine.kernels import Record, field, subroutine

EYES_TO_LIVE = 2


class Region(Record):
    start: int = field(np.int16)  # its points are members[start:stop]
    stop: int = field(np.int16)
    interior: int = field(np.int16)  # points that touch no stone of the colour
    enemies: int = field(np.int16)  # stones
    on_edge: bool = field(np.bool_)
    is_safe: bool = field(np.bool_)  # every chain around it may still be pass-alive
    vital_to: np.ndarray = field(np.int16, 4)


class Areas(Record):
    pass_alive: np.ndarray = field(np.int8, POINTS)  # the owner of such stones and territory
    owner: np.ndarray = field(np.int8, POINTS)  # the same, then other stones and what they enclose

    regions: np.ndarray = field(Region, POINTS // 2)
    region_count: int = field(np.int64)
    region_of: np.ndarray = field(np.int16, POINTS)  # counted from 1
    members: np.ndarray = field(np.int16, POINTS)
    eyes: np.ndarray = field(np.int16, POINTS)  # by chain: its safe vital regions
    seen: np.ndarray = field(np.int8, POINTS)

    colours: Colours = field(Colours)
    room: Bitboard = field(Bitboard)  # all but the stones of one colour
    interior: Bitboard = field(Bitboard)
    open: Bitboard = field(Bitboard)


@subroutine
def find_areas(areas: Areas, board: Board, suicide: bool) -> None:
    for point in range(POINTS):
        areas.pass_alive[point] = EMPTY
        areas.owner[point] = board.colour[point]
    split_colours(areas.colours, board)
    for colour in (BLACK, WHITE):
        _find_enclosed_regions(areas, board, colour, suicide)
        while _drop_unsafe_regions(areas, board, colour):
            pass
        _mark_owned(areas, board, colour)
    for point in range(POINTS):
        areas.owner[point] = areas.pass_alive[point] or areas.owner[point]


@subroutine
def find_regions(areas: Areas, board: Board, colour: int, suicide: bool) -> None:
    _forget_regions(areas)
    for point in range(board.end):
        if board.colour[point] == EMPTY and not areas.region_of[point]:
            _add_region(areas, board, colour, suicide, point)


@subroutine
def _find_enclosed_regions(areas: Areas, board: Board, colour: int, suicide: bool) -> None:
    """Find regions as `find_regions` does, less the open ones that nobody can own."""
    _forget_regions(areas)
    _flood_open_regions(areas, colour)
    for row in range(1, areas.colours.height + 1):
        left = areas.colours.of[EMPTY].rows[row] & ~areas.open.rows[row]
        point = row * board.stride
        while left:
            if left & 1 and not areas.region_of[point]:
                _add_region(areas, board, colour, suicide, point)
            left, point = left >> 1, point + 1


@subroutine
def _flood_open_regions(areas: Areas, colour: int) -> None:
    """Flood from empty interior points beside an enemy stone and beside a second interior point.

    Such a region is vital to no chain, too large for a territory, and not the colour's alone.
    """
    colours, interior = areas.colours, areas.interior
    empty, enemy = colours.of[EMPTY], colours.of[opponent(colour)]
    for row in range(1, ROWS - 1):
        areas.room.rows[row] = empty.rows[row] | enemy.rows[row]
        interior.rows[row] = areas.room.rows[row] & ~beside(colours.of[colour], row)
    for row in range(1, ROWS - 1):
        seeds = interior.rows[row] & empty.rows[row]
        areas.open.rows[row] = seeds & beside(enemy, row) & beside(interior, row)
    flood(areas.open, areas.room, colours.height)


@subroutine
def _forget_regions(areas: Areas) -> None:
    for point in range(POINTS):
        areas.region_of[point] = areas.eyes[point] = 0
    areas.region_count = 0


@subroutine
def _add_region(areas: Areas, board: Board, colour: int, suicide: bool, origin: int) -> None:
    region = areas.regions[areas.region_count]
    region.start = areas.regions[areas.region_count - 1].stop if areas.region_count else 0
    areas.region_count += 1
    region.stop = _flood(areas, board, colour, origin, region.start)
    _describe(region, areas, board, colour, suicide)


@subroutine
def _flood(areas: Areas, board: Board, colour: int, origin: int, filled: int) -> int:
    """Append the region around `origin` to the members, and return their new length."""
    areas.members[filled] = origin
    areas.region_of[origin] = areas.region_count
    cursor, filled = filled, filled + 1
    while cursor < filled:
        for point in neighbours(board, areas.members[cursor]):
            there = board.colour[point]
            if (there != colour) & (there != WALL) & (areas.region_of[point] == 0):
                areas.region_of[point] = areas.region_count
                areas.members[filled] = point
                filled += 1
        cursor += 1
    return filled


@subroutine
def _describe(region: Region, areas: Areas, board: Board, colour: int, suicide: bool) -> None:
    region.is_safe, region.on_edge, region.enemies, region.interior = True, False, 0, 0
    for index in range(region.start, region.stop):
        point = areas.members[index]
        region.enemies += board.colour[point] != EMPTY
        region.on_edge |= count_neighbours(board, point, WALL) > 0
        region.interior += count_neighbours(board, point, colour) == 0
    for side, chain in enumerate(adjacent_chains(board, areas.members[region.start])):
        vital = board.colour[chain] == colour and _is_vital(region, areas, board, chain, suicide)
        region.vital_to[side] = chain if vital else NOWHERE
        areas.eyes[region.vital_to[side]] += 1


@subroutine
def _is_vital(region: Region, areas: Areas, board: Board, chain: int, suicide: bool) -> bool:
    for index in range(region.start, region.stop):
        point = areas.members[index]
        # By suicide the enemy can empty the points that it holds, so those count too.
        if (suicide or board.colour[point] == EMPTY) and not touches(board, point, chain):
            return False
    return True


@subroutine
def _drop_unsafe_regions(areas: Areas, board: Board, colour: int) -> bool:
    """One round of Benson's algorithm. Returns whether it changed anything."""
    changed = False
    for number in range(areas.region_count):
        region = areas.regions[number]
        if region.is_safe and _borders_capturable_chain(region, areas, board, colour):
            region.is_safe, changed = False, True
            for side in range(len(region.vital_to)):
                areas.eyes[region.vital_to[side]] -= 1
    return changed


@subroutine
def _borders_capturable_chain(region: Region, areas: Areas, board: Board, colour: int) -> bool:
    for index in range(region.start, region.stop):
        for point in neighbours(board, areas.members[index]):
            if board.colour[point] == colour and areas.eyes[board.chain[point]] < EYES_TO_LIVE:
                return True
    return False


@subroutine
def _mark_owned(areas: Areas, board: Board, colour: int) -> None:
    for point in range(board.end if areas.region_count >= EYES_TO_LIVE else 0):
        if (board.colour[point] == colour) & (areas.eyes[board.chain[point]] >= EYES_TO_LIVE):
            areas.pass_alive[point] = colour
    for number in range(areas.region_count):
        region = areas.regions[number]
        if region.interior == region.stop - region.start:
            continue  # the colour has no stone on the board
        # With at most one interior point, an invader has no room for two eyes.
        is_territory = region.is_safe and region.interior < EYES_TO_LIVE
        if is_territory or not region.enemies:
            marks = areas.pass_alive if is_territory else areas.owner
            for index in range(region.start, region.stop):
                marks[areas.members[index]] = colour


@subroutine
def disown_seki(areas: Areas, board: Board) -> None:
    """Take the eyes that `find_areas` found from groups that touch dame or are in atari."""
    filled = 0
    for point in range(board.end):
        areas.seen[point] = _is_unsettled(areas, board, point)
        if areas.seen[point]:
            areas.members[filled] = point
            filled += 1
    cursor = 0
    while cursor < filled:
        point = areas.members[cursor]
        for other in neighbours(board, point):
            if areas.owner[other] == areas.owner[point] and not areas.seen[other]:
                areas.seen[other] = True
                areas.members[filled] = other
                filled += 1
        cursor += 1
    for index in range(filled):
        if areas.owner[areas.members[index]] != board.colour[areas.members[index]]:
            areas.owner[areas.members[index]] = EMPTY


@subroutine
def _is_unsettled(areas: Areas, board: Board, point: int) -> bool:
    owner = areas.owner[point]
    if owner in (EMPTY, WALL):
        return False
    unsettled = board.colour[point] == owner and liberties_at(board, point) == 1
    for other in neighbours(board, point):
        unsettled |= areas.owner[other] == EMPTY
    return unsettled


@subroutine
def count_area(areas: Areas, board: Board) -> int:
    """Black's points less White's with every stone alive, as Tromp and Taylor count."""
    lead = 0
    for colour, sign in ((BLACK, 1), (WHITE, -1)):
        find_regions(areas, board, colour, False)
        stones = 0
        for point in range(board.end):
            stones += board.colour[point] == colour
        lead += sign * stones
        for number in range(areas.region_count if stones else 0):
            region = areas.regions[number]
            if not region.enemies:
                lead += sign * (region.stop - region.start)
    return lead
