"""The board as text, exactly as GNU Go draws it, since some tools parse that."""

import numpy as np

from engine.games.go.coordinates import COLUMNS

_STONES = ".XO"
_CAPTURES_END_ROW = 10  # the prisoner counts stand beside the two rows above this one


def draw(stones: np.ndarray, black_captures: int, white_captures: int) -> str:
    height, width = stones.shape
    last = min(height, _CAPTURES_END_ROW) - 1
    notes = {
        last - 1: f"     WHITE (O) has captured {white_captures} stones",
        last: f"     BLACK (X) has captured {black_captures} stones",
    }
    letters = "   " + " ".join(COLUMNS[:width])
    lines = [letters]
    for row in range(height):
        points = " ".join(
            "+" if not stone and _is_star(row, column, height, width) else _STONES[stone]
            for column, stone in enumerate(stones[row])
        )
        lines.append(f"{height - row:2} {points} {height - row}{notes.get(row, '')}")
    return "\n".join([*lines, letters])


def _is_star(row: int, column: int, height: int, width: int) -> bool:
    size = min(height, width)
    edge = {2: -1, 3: -1, 4: -1, 5: 1}.get(size, 2 if size < 12 else 3)
    on_edge = [row in (edge, height - 1 - edge), column in (edge, width - 1 - edge)]
    in_middle = [2 * row == height - 1, 2 * column == width - 1]
    on_side = any(on_edge) and any(in_middle) and size >= 12
    return all(on_edge) or all(in_middle) or on_side
