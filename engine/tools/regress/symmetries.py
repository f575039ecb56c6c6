"""The ways to show one problem differently without changing its answer."""

from dataclasses import replace
from typing import NamedTuple

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.hex.game import Hex
from engine.tools.regress.position import Position

FLIP_ROWS, FLIP_COLUMNS, TRANSPOSE = 1, 2, 4  # as KataGo numbers them; transposing comes last
HALF_TURN = FLIP_ROWS | FLIP_COLUMNS


class Symmetry(NamedTuple):
    number: int = 0
    swaps_colours: bool = False

    @property
    def suffix(self) -> str:
        """What it adds to a problem's name."""
        return f"@{self.number}{'-swapped' if self.swaps_colours else ''}" if any(self) else ""

    def colour(self, colour: Colour) -> Colour:
        return colour.opponent if self.swaps_colours else colour

    def moves(self, moves: frozenset[int], position: Position) -> frozenset[int]:
        return frozenset(self._move(move, position) for move in moves)

    def position(self, position: Position) -> Position:
        def turned(turns: tuple[Turn, ...]) -> tuple[Turn, ...]:
            return tuple(Turn(self.colour(c), self._move(move, position)) for c, move in turns)

        if self.number & TRANSPOSE:
            width, height = position.height, position.width
        else:
            width, height = position.width, position.height
        return replace(
            position,
            width=width,
            height=height,
            to_move=self.colour(position.to_move),
            setup=turned(position.setup),
            history=turned(position.history),
            komi=-position.komi if self.swaps_colours else position.komi,
        )

    def _move(self, move: int, position: Position) -> int:
        width, height = position.width, position.height
        if not 0 <= move < width * height:
            return move
        row, column = divmod(move, width)
        if self.number & FLIP_ROWS:
            row = height - 1 - row
        if self.number & FLIP_COLUMNS:
            column = width - 1 - column
        return column * height + row if self.number & TRANSPOSE else row * width + column


def symmetries_of(position: Position, turned: bool, swapped: bool) -> list[Symmetry]:
    """The first leaves the position as it is."""
    if position.game == Hex.name:
        # A reflection gives each player the other's edges, so it must swap the colours too.
        numbers = [0, HALF_TURN] if turned else [0]
        reflections = [Symmetry(number | TRANSPOSE, True) for number in numbers]
        return [*map(Symmetry, numbers), *(reflections if turned or swapped else [])]
    count = 1 if not turned else 2 * TRANSPOSE if position.width == position.height else TRANSPOSE
    swaps = [False, True] if swapped else [False]
    return [Symmetry(number, swap) for swap in swaps for number in range(count)]
