"""Go's coordinates.

| Name   | Top left of 19x19 | Pass             | Used by                            |
|--------|-------------------|------------------|------------------------------------|
| move   | 0                 | width * height   | everything outside the kernels     |
| vertex | A19               | pass             | GTP and people; there is no I      |
| point  | 21                | 0                | kernels, whose boards have a wall  |
"""

import re

from engine.errors import MiaiError

MIN_SIZE = 2
MAX_SIZE = 25
COLUMNS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"

_VERTEX = re.compile(r"([A-HJ-Z])([0-9]{1,2})")


def format_vertex(move: int, width: int, height: int) -> str:
    if move == width * height:
        return "pass"
    row, column = divmod(move, width)
    return f"{COLUMNS[column]}{height - row}"


def parse_vertex(text: str, width: int, height: int) -> int:
    if text.lower() == "pass":
        return width * height
    match = _VERTEX.fullmatch(text.upper())
    if not match:
        raise MiaiError(f"invalid vertex {text!r}")
    column, row = COLUMNS.index(match[1]), height - int(match[2])
    if column >= width or not 0 <= row < height:
        raise MiaiError(f"vertex {text} is off the {width}x{height} board")
    return row * width + column


def _handicap_lines(size: int) -> tuple[int, int, int]:
    """The low, middle and high line, counted from 0."""
    edge = 3 if size >= 13 else 2
    return edge, size // 2, size - 1 - edge


def max_fixed_handicap(width: int, height: int) -> int:
    if min(width, height) < 7:
        return 0
    return 9 if width % 2 and height % 2 and min(width, height) > 7 else 4


def fixed_handicap(stones: int, width: int, height: int) -> list[int]:
    """The placement that GTP prescribes."""
    if not 2 <= stones <= max_fixed_handicap(width, height):
        raise MiaiError("invalid number of stones")
    left, centre, right = _handicap_lines(width)
    top, middle, bottom = _handicap_lines(height)
    corners = [(bottom, left), (top, right), (top, left), (bottom, right)]
    sides = [(middle, left), (middle, right), (bottom, centre), (top, centre)]
    places = (corners + sides)[:stones]
    if stones >= 5 and stones % 2:
        places[stones - 1 :] = [(middle, centre)]
    return [row * width + column for row, column in places]
