"""Ranks, and the table that gives each its level of play. `rank.py` says what a level does.

A rank is counted in stones above 1 kyu: 20k is -19, 1k is 0 and 1d is 1.
"""

import functools
import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

from engine.errors import MiaiError

WEAKEST, STRONGEST = -19, 5
TABLE = Path(__file__).with_name("levels.toml")

_RANK = re.compile(r"([1-9][0-9]?) ?-?(k|kyu|d|dan)")

Levels = Mapping[int, float]  # by rank, for one board


def parse_rank(text: str) -> int:
    """Read a rank such as "8k", "8 kyu" or "2d"."""
    if found := _RANK.fullmatch(text.strip().lower()):
        rank = int(found[1]) if found[2].startswith("d") else 1 - int(found[1])
        if WEAKEST <= rank <= STRONGEST:
            return rank
    limits = f"{rank_name(WEAKEST)} to {rank_name(STRONGEST)}"
    raise MiaiError(f"{text[:40]!r} is not a rank from {limits}")


def rank_name(rank: int) -> str:
    return f"{rank}d" if rank > 0 else f"{1 - rank}k"


def rank_setting(text: str) -> str:
    """Check what a user gives as a rank. "off" is full strength, and becomes an empty name."""
    return "" if text.lower() == "off" else rank_name(parse_rank(text))


@functools.cache
def shipped_levels() -> dict[int, Levels]:
    """Read the table, by the side of the board."""
    sizes = tomllib.loads(TABLE.read_text("utf-8"))
    return {
        int(size): {parse_rank(name): level for name, level in levels.items()}
        for size, levels in sizes.items()
    }


def levels_for(points: int) -> Levels:
    """Find the levels of the measured board that is nearest in size."""
    table = shipped_levels()
    return table[min(table, key=lambda size: abs(size - math.sqrt(points)))]


def level_of(rank: float, levels: Levels) -> float:
    return _on_lines(rank, sorted(levels.items()))


def rank_of(level: float, levels: Levels) -> float:
    return _on_lines(level, sorted((each, rank) for rank, each in levels.items()))


def _on_lines(x: float, points: Sequence[tuple[float, float]]) -> float:
    """Join the points by straight lines, and let the outer two run on."""
    above = min(max(sum(each <= x for each, _ in points), 1), len(points) - 1)
    (x0, y0), (x1, y1) = points[above - 1 : above + 1]
    return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
