"""A position as SVG, which a notebook shows."""

import math
from collections.abc import Iterator, Mapping
from html import escape

from engine.games.colour import Colour
from engine.games.game import Game

PIXELS = 26  # between neighbouring points. All other lengths are in that unit
MARGIN = 1.5
STONE_RADIUS, MARK_RADIUS = 0.47, 0.22
WOOD, INK, CANDIDATE = "#dcb35c", "#222", "#8fd3f4"
STONE_FILLS = {Colour.BLACK: "#111", Colour.WHITE: "#fafafa"}


def to_svg(game: Game, labels: Mapping[int, str] | None = None) -> str:
    """Draw the stones, mark the last move, and write `labels` on their points."""
    places = [_place(game, point) for point in range(game.points)]
    width, height = (extent + 2 * MARGIN for extent in places[-1])
    parts = [*_lines(game, places), *_coordinates(game, places)]
    stones = game.stones().ravel()
    parts += [
        _disc(place, STONE_RADIUS, STONE_FILLS[Colour(stone)])
        for place, stone in zip(places, stones, strict=True)
        if stone
    ]
    if game.history and (last := game.history[-1].move) < game.points and stones[last]:
        parts.append(_disc(places[last], MARK_RADIUS, STONE_FILLS[Colour(stones[last]).opponent]))
    for point, label in (labels or {}).items():
        if point < game.points:
            parts += [_disc(places[point], STONE_RADIUS, CANDIDATE), _text(places[point], label)]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width * PIXELS:.0f}" '
        f'height="{height * PIXELS:.0f}" viewBox="{-MARGIN} {-MARGIN} {width:g} {height:g}" '
        f'font-family="sans-serif" font-size="0.45" text-anchor="middle" stroke-width="0.04">'
        f'<rect x="{-MARGIN}" y="{-MARGIN}" width="100%" height="100%" fill="{WOOD}"/>'
        f"{''.join(parts)}</svg>"
    )


def _is_hexagonal(game: Game) -> bool:
    return game.name == "hex"


def _place(game: Game, point: int) -> tuple[float, float]:
    row, column = divmod(point, game.width)
    return (column + row / 2, row * math.sqrt(3) / 2) if _is_hexagonal(game) else (column, row)


def _lines(game: Game, places: list[tuple[float, float]]) -> Iterator[str]:
    steps = [(0, 1), (1, 0), (1, -1)] if _is_hexagonal(game) else [(0, 1), (1, 0)]
    path = []
    for point, (x, y) in enumerate(places):
        row, column = divmod(point, game.width)
        for down, right in steps:
            if row + down < game.height and 0 <= column + right < game.width:
                to_x, to_y = places[point + down * game.width + right]
                path.append(f"M{x:g} {y:g}L{to_x:g} {to_y:g}")
    yield f'<path d="{"".join(path)}" stroke="{INK}"/>'


def _coordinates(game: Game, places: list[tuple[float, float]]) -> Iterator[str]:
    for point in range(game.width):
        x, y = places[point]
        yield _text((x, y - 1), "".join(filter(str.isalpha, game.format_move(point))))
    for point in range(0, game.points, game.width):
        x, y = places[point]
        yield _text((x - 1, y), "".join(filter(str.isdigit, game.format_move(point))))


def _disc(place: tuple[float, float], radius: float, fill: str) -> str:
    x, y = place
    return f'<circle cx="{x:g}" cy="{y:g}" r="{radius}" fill="{fill}" stroke="{INK}"/>'


def _text(place: tuple[float, float], text: str) -> str:
    x, y = place
    return f'<text x="{x:g}" y="{y:g}" dy="0.35em" fill="{INK}">{escape(text)}</text>'
