"""All that a match needs to know about a kind of game. Go and Hex have subclasses."""

import random
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar, cast

from engine.errors import MiaiError
from engine.games import table
from engine.games.colour import Colour
from engine.games.game import Game
from engine.records import sgf
from engine.records.games import from_game
from engine.records.result import Result
from engine.tools.gtp_client import GtpConnection
from engine.tools.match import openings

OPENING_MOVES = 4
POINTS_PER_OPENING_MOVE = 8  # at least, so that a tiny board is not decided by its opening

G = TypeVar("G", bound=Game)
Engines = Mapping[Colour, GtpConnection]


class Terms(NamedTuple):
    """The game, and the rules that a user has asked for. None leaves one as it usually is."""

    game: str
    size: tuple[int, int] | None = None
    rules: str | None = None
    komi: float | None = None
    handicap: int = 0
    swap: bool = False


class Verdict(NamedTuple):
    """The result of a game."""

    result: Result | None  # None if the rules leave the game without one
    note: str = ""  # how it was reached, where the result does not say


def referee_for(terms: Terms) -> "Referee[Any]":
    return table.load(table.entry(terms.game).referee)(terms)


class Referee(Generic[G]):
    """Starts and decides the games of any kind whose own `result` is final."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms

    def new_game(self) -> G:
        """Make the position before any opening, or refuse terms that the game does not have."""
        terms = self.terms
        self._check_swap()
        if terms.rules or terms.komi or terms.handicap:
            raise MiaiError(f"{terms.game.title()} has no --rules, --komi or --handicap")
        return cast(G, table.game_class(terms.game)(*terms.size or ()))

    def openings(self, start: G, moves: int | None, seed: int) -> Iterator[G]:
        """Generate endless openings, of so many moves or of the usual number."""
        usual = min(OPENING_MOVES, start.points // POINTS_PER_OPENING_MOVE)
        length, rng = usual if moves is None else moves, random.Random(seed)
        return openings.distinct(lambda: openings.extended(start.copy(), length, rng))

    def count_openings(self, start: G, moves: int | None) -> int | None:
        """Say how many openings make a full round, if a match should play them all."""
        return None

    def under_terms(self, game: G) -> G:
        """Put a position from a file under the match's rules."""
        return game

    def set_up(self, engine: GtpConnection, game: G) -> None:
        """Give an engine the board, the rules and the position, or raise GtpError."""
        self._clear_board(engine, game)
        if game.setup:  # which the rules may allow nobody to play
            with tempfile.TemporaryDirectory(prefix="miai-") as folder:
                sgf.write(path := Path(folder, "position.sgf"), from_game(game))
                engine.send(f"loadsgf {path}")
            return
        for colour, move in game.history:
            engine.send(f"play {colour.letter} {game.format_move(move)}")

    def take_swap(self, game: G, reply: str) -> bool:
        """Play the reply if it is a swap that is allowed. Every engine is then set up anew."""
        return False

    def score(self, game: G, engines: Engines, outside: GtpConnection | None) -> Verdict:
        """Decide a game that has ended or reached the move cap. `outside` has seen its moves."""
        return Verdict(Result.of(game))

    def _check_swap(self) -> None:
        if self.terms.swap:
            raise MiaiError("--swap is a rule of Hex: add --game hex")

    def _clear_board(self, engine: GtpConnection, game: G) -> None:
        is_square = game.width == game.height
        sides = f"{game.width} {game.height}"
        engine.send(f"boardsize {game.width}" if is_square else f"rectangular_boardsize {sides}")
        engine.send("clear_board")
