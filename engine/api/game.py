"""A game in a player's terms: setting it up, reading it, playing on it and drawing it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from engine.api.drawing import to_svg
from engine.errors import IllegalMoveError, MiaiError
from engine.games import game as rules_of
from engine.games.colour import Colour
from engine.games.go.coordinates import fixed_handicap
from engine.games.go.rules import DEFAULT_RULES, HANDICAP_KOMI, Rules
from engine.games.table import game_class


class Game:
    """A position with its rules and history. `new_game` and `read_game` make one."""

    def __init__(self, state: rules_of.Game) -> None:
        self._state = state

    @property
    def name(self) -> str:
        """Which game it is, such as "go"."""
        return self._state.name

    @property
    def width(self) -> int:
        return self._state.width

    @property
    def height(self) -> int:
        return self._state.height

    @property
    def komi(self) -> float:
        return self._state.komi

    @property
    def to_move(self) -> str:
        return self._state.to_move.letter

    @property
    def is_over(self) -> bool:
        return self._state.is_over

    @property
    def moves(self) -> list[tuple[str, str]]:
        """The history, as pairs such as ("B", "Q16")."""
        state = self._state
        return [(colour.letter, state.format_move(move)) for colour, move in state.history]

    @property
    def stones(self) -> np.ndarray:
        """The board as int8 [row from the top, column]: 1 for Black, -1 for White, else 0."""
        stones = self._state.stones()
        return (stones == Colour.BLACK).astype(np.int8) - (stones == Colour.WHITE)

    def legal_moves(self) -> list[str]:
        return [*map(self._state.format_move, np.flatnonzero(self._state.legal_moves()).tolist())]

    def index(self, vertex: str) -> tuple[int, int]:
        """Find the row and column of a vertex in `stones`, a policy or an ownership."""
        if (move := self._state.parse_move(vertex)) >= self._state.points:
            raise MiaiError(f"{vertex} is not a point of the board")
        return divmod(move, self.width)

    def play(self, *vertices: str, colour: str | None = None) -> None:
        """Play moves in turn, the first by `colour` if given. If one is illegal, none is played."""
        state = self._state.with_turn(Colour.parse(colour) if colour else self._state.to_move)
        for vertex in vertices:
            move = state.parse_move(vertex)
            is_allowed = move > state.pass_move or state.legal_moves()[move]
            state.play(move)  # it accepts what any rule set allows, and explains the rest
            if not is_allowed:
                raise IllegalMoveError(f"illegal move {vertex}: the rules forbid it here")
        self._state = state

    def undo(self, moves: int = 1) -> None:
        self._state.undo(moves)

    def copy(self) -> "Game":
        return Game(self._state.copy())

    def to_sgf(self) -> str:
        from engine.records import games, sgf

        return sgf.serialise(games.from_game(self._state))

    def __copy__(self) -> "Game":
        return self.copy()

    def __str__(self) -> str:
        return str(self._state)

    def __repr__(self) -> str:
        board, moves = f"{self.width}x{self.height}", len(self._state.history)
        return f"<{self.name.title()} on {board} after {moves} moves, {self.to_move} to play>"

    def _repr_svg_(self) -> str:
        return to_svg(self._state)


def state_of(game: Game) -> rules_of.Game:
    if not isinstance(game, Game):
        raise TypeError(f"expected a miai.Game, not {type(game).__name__}")
    return game._state


def new_game(
    game: str = "go",
    size: int | tuple[int, int] | None = None,
    *,
    komi: float | None = None,
    rules: str | Mapping[str, Any] | None = None,
    handicap: int = 0,
    black: Iterable[str] = (),
    white: Iterable[str] = (),
    to_move: str | None = None,
) -> Game:
    """Set up a game. `size` may be (width, height), and `black` and `white` are setup stones.

    Go also takes `komi`, `rules` by name or in KataGo's JSON form, and `handicap` stones.
    """
    width, height = size if isinstance(size, tuple) else (size, size)
    kind: Any = game_class(game)
    empty, terms = kind(width, height), dict[str, Any]()
    setup = [
        rules_of.Turn(colour, empty.parse_move(vertex))
        for colour, vertices in ((Colour.BLACK, black), (Colour.WHITE, white))
        for vertex in (vertices.split() if isinstance(vertices, str) else vertices)
    ]
    if game == "go":
        stones = fixed_handicap(handicap, empty.width, empty.height) if handicap > 1 else []
        setup += [rules_of.Turn(Colour.BLACK, point) for point in stones]
        usual_komi = HANDICAP_KOMI if handicap else empty.komi
        terms = {
            "komi": usual_komi if komi is None else komi,
            "rules": DEFAULT_RULES if rules is None else Rules.parse(rules),
            "handicap": len(stones) if setup else None,
        }
    elif komi is not None or rules is not None or handicap:
        raise MiaiError(f"{game.title()} has no komi, rules or handicap")
    first = Colour.parse(to_move or ("W" if handicap > 1 else "B"))
    return Game(cast(rules_of.Game, kind(width, height, setup=setup, first=first, **terms)))


def read_game(path: str | os.PathLike[str], move: int | None = None) -> Game:
    """Read the main line of a file's first game: to its end, or until `move` moves are played."""
    from engine.records import games, reader

    root = reader.read_first(Path(path)).root
    return Game(games.to_game(root, None if move is None else move + 1))
