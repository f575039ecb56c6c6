"""Hex's coordinates. Black joins row 1, at the top, to the last row. White joins the sides.

| Name | Top left, an acute corner | Used by                                    |
|------|---------------------------|--------------------------------------------|
| move | 0                         | the engine, kernels included               |
| cell | a1                        | GTP, SGF and people; the i is not left out |
"""

import re

from engine.errors import MiaiError

MIN_SIZE = 1
MAX_SIZE = 19
COLUMNS = "abcdefghijklmnopqrs"
# Moves that are not cells, numbered in this order after the last cell.
OTHER_MOVES = ("pass", "swap-pieces", "swap-sides")

_CELL = re.compile(r"([a-z])([0-9]{1,2})")


def format_cell(move: int, width: int, height: int) -> str:
    if move >= width * height:
        return OTHER_MOVES[move - width * height]
    row, column = divmod(move, width)
    return f"{COLUMNS[column]}{row + 1}"


def parse_cell(text: str, width: int, height: int) -> int:
    word = "swap-sides" if text.lower() == "swap" else text.lower()
    if word in OTHER_MOVES:
        return width * height + OTHER_MOVES.index(word)
    match = _CELL.fullmatch(word)
    if not match:
        raise MiaiError(f"invalid cell {text[:40]!r}")
    column, row = ord(match[1]) - ord("a"), int(match[2]) - 1
    if column >= width or not 0 <= row < height:
        raise MiaiError(f"cell {text} is off the {width}x{height} board")
    return row * width + column
