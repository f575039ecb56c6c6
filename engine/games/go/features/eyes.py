"""What an enclosed region is worth as an eye, by its size and shape alone."""

from engine.games.go.areas import Areas, Region
from engine.games.go.board import EMPTY, WALL, Board
from engine.kernels import subroutine

ONE_EYE, NEARLY_TWO_EYES, TWO_EYES = 2, 3, 4  # in halves
LARGEST_DEAD_SHAPE = 6  # points
EYE_LIBERTIES = (0, 1, 2, 3, 5, 8, 12, 17)  # by size: a large eye must be filled again and again
SMALLEST_LIVING_CHAIN = 6  # stones
TERRITORY_SHARE = 4  # territory is at most a quarter enemy stones, and a quarter of the board


@subroutine
def is_eye_space(areas: Areas, board: Board, region: Region) -> bool:
    """Small, or else so free of enemy stones that it is hardly the enemy's own territory."""
    size = region.stop - region.start
    if size == region.interior:  # the colour has no stone on the board
        return False
    if size <= LARGEST_DEAD_SHAPE:
        return True
    if not TERRITORY_SHARE * region.enemies <= size <= board.end // TERRITORY_SHARE:
        return False
    for index in range(region.start, region.stop):
        if board.chain_size[board.chain[areas.members[index]]] >= SMALLEST_LIVING_CHAIN:
            return False
    return True


@subroutine
def half_eyes_of(region: Region, vital_points: int) -> int:
    size = region.stop - region.start
    is_rectangular_six = size == LARGEST_DEAD_SHAPE and not vital_points and not region.enemies
    if size > LARGEST_DEAD_SHAPE or is_rectangular_six:
        return TWO_EYES
    return min(ONE_EYE + vital_points, TWO_EYES)


@subroutine
def splits_eye(board: Board, point: int, colour: int) -> bool:
    """Whether the eye falls into several pieces around a stone played here."""
    pieces, before = 0, -1
    for step in (-board.stride, 1, board.stride, -1):
        if _is_inside(board, point + step, colour):
            joined = _is_inside(board, point + before, colour)
            pieces += not (joined and _is_inside(board, point + before + step, colour))
        before = step
    return board.colour[point] == EMPTY and pieces > 1


@subroutine
def _is_inside(board: Board, point: int, colour: int) -> bool:
    return board.colour[point] != colour and board.colour[point] != WALL
