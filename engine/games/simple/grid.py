"""The geometry of a rectangular board: its rays, its symmetries and the names of its points."""

import functools
from typing import Literal

import numpy as np

from engine.errors import MiaiError

GTP_COLUMNS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
AXES = 4
# Steps as (down, right). Those that are AXES apart are opposite.
DIRECTIONS = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))

Rays = tuple[tuple[tuple[int, ...], ...], ...]  # by point, then direction, then distance
Symmetry = Literal["none", "mirror", "square"]  # "mirror" swaps left and right


@functools.cache
def rays(width: int, height: int) -> Rays:
    def ray(row: int, column: int, down: int, right: int) -> tuple[int, ...]:
        points = []
        while 0 <= (row := row + down) < height and 0 <= (column := column + right) < width:
            points.append(row * width + column)
        return tuple(points)

    return tuple(
        tuple(ray(*divmod(point, width), *step) for step in DIRECTIONS)
        for point in range(width * height)
    )


@functools.cache
def symmetries(width: int, height: int, kind: Symmetry) -> np.ndarray:
    """Tabulate where each point goes, as int16 [symmetries, points]. The first moves none."""
    board = np.arange(width * height, dtype=np.int16).reshape(height, width)
    flips = [board, board[:, ::-1], board[::-1], board[::-1, ::-1]]
    turns = [flip.T for flip in flips] if width == height else []
    choices = {"none": flips[:1], "mirror": flips[:2], "square": flips + turns}
    if kind not in choices:
        raise MiaiError(f"a game's symmetry is one of {', '.join(choices)}, not {kind!r}")
    return np.array([each.ravel() for each in choices[kind]])


@functools.cache
def names(width: int, height: int, columns: str, first_row_on_top: bool) -> tuple[str, ...]:
    """Name every move, the pass last."""
    rows = range(1, height + 1) if first_row_on_top else range(height, 0, -1)
    return (*(f"{column}{row}" for row in rows for column in columns[:width]), "pass")
