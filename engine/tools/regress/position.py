"""A problem's position, and the symmetries in which it can be shown."""

import functools
import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from engine.games.colour import Colour
from engine.games.game import Game, Turn, as_setup
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, Rules
from engine.games.table import game_class

FLIP_ROWS, FLIP_COLUMNS, TRANSPOSE = 1, 2, 4  # as KataGo numbers them; transposing comes last
HALF_TURN = FLIP_ROWS | FLIP_COLUMNS


@dataclass(frozen=True)
class Position:
    """A position as a small value, since a suite may hold thousands and a `Game` is large."""

    game: str  # as in `Game.name`
    width: int
    height: int
    to_move: Colour
    setup: tuple[Turn, ...]
    history: tuple[Turn, ...] = ()  # only in Go does the past matter: elsewhere all is setup
    rules: Rules = DEFAULT_RULES
    komi: float = 0.0  # with any handicap compensation, so that it can simply change sides

    @classmethod
    def of(cls, game: Game) -> Self:
        board = game.name, game.width, game.height, game.to_move
        if not isinstance(game, Go):
            return cls(*board, tuple(as_setup(game.stones())))
        komi = game.komi + game.rules.compensation(game.handicap)
        return cls(*board, game.setup, tuple(game.history), game.rules, komi)

    def build(self) -> Game:
        # Setup stones alternate, since an engine that gets them by `play` would take an opening
        # run of Black's for a handicap. In any order, those of a legal position capture nothing.
        stones = ([turn for turn in self.setup if turn.colour is colour] for colour in Colour)
        setup = filter(None, itertools.chain(*itertools.zip_longest(*stones)))
        if self.game != Go.name:
            return game_class(self.game)(self.width, self.height, setup=setup, first=self.to_move)
        first = self.history[0].colour if self.history else self.to_move
        game = Go(self.width, self.height, self.rules, setup=setup, first=first)
        for colour, move in self.history:
            game.play(move, colour)
        game.komi = self.komi - self.rules.compensation(game.handicap)
        return game.with_turn(self.to_move)


class Symmetry(NamedTuple):
    """A way to show a problem differently without changing its answer."""

    number: int = 0
    swaps_colours: bool = False

    @property
    def suffix(self) -> str:
        """What it adds to a problem's name."""
        return f"@{self.number}{'-swapped' if self.swaps_colours else ''}" if any(self) else ""

    def colour(self, colour: Colour) -> Colour:
        return colour.opponent if self.swaps_colours else colour

    def moves(self, moves: frozenset[int], position: Position) -> frozenset[int]:
        return frozenset(self.move(move, position) for move in moves)

    def position(self, position: Position) -> Position:
        def turned(turns: tuple[Turn, ...]) -> tuple[Turn, ...]:
            return tuple(Turn(self.colour(c), self.move(move, position)) for c, move in turns)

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

    def move(self, move: int, position: Position) -> int:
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
    """List the ways to show a position. The first leaves it as it is."""
    if position.game == "hex":
        # A reflection gives each player the other's edges, so it must swap the colours too.
        numbers = [0, HALF_TURN] if turned else [0]
        reflections = [Symmetry(number | TRANSPOSE, True) for number in numbers]
        return [*map(Symmetry, numbers), *(reflections if turned or swapped else [])]
    numbers = _numbers(position.game, position.width, position.height) if turned else [0]
    swaps = [False, True] if swapped else [False]
    return [Symmetry(number, swap) for swap in swaps for number in numbers]


@functools.cache
def _numbers(game: str, width: int, height: int) -> list[int]:
    """List the flips and turns that are among a game's own symmetries."""
    own = game_class(game)(width, height).symmetries.tolist()
    board = Position(game, width, height, Colour.BLACK, ())
    return [
        number
        for number in range(2 * TRANSPOSE if width == height else TRANSPOSE)
        if [Symmetry(number).move(point, board) for point in range(width * height)] in own
    ]
