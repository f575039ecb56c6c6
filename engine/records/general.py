"""Turning SGF trees into games and back, for any game that has no module of its own.

Points are written as in Go, by two letters from the top left, and a pass is empty. The game's own
names for its moves, such as "d3", are read too.
"""

from functools import cache

from engine.games.colour import Colour
from engine.games.game import Game
from engine.games.table import game_class
from engine.records.notation import Notation, game_name, letters, stated_size
from engine.records.replay import Replay, record
from engine.records.tree import Node


def notation(line: list[Node]) -> Notation:
    """The spelling of this record's moves."""
    kind = _kind(line)
    return _notation(kind, *stated_size(line, kind.sizes[0], *kind.size_limits))


def replay(line: list[Node], before_move: int | None = None) -> Game:
    """Plays a line of nodes from a root, to its end or to just before a move, counted from 1."""
    return _GeneralReplay(_kind(line), notation(line)).follow(line, before_move)


def from_game(game: Game, **root_properties: object) -> Node:
    """A record of the game. Keywords add root properties, as in RE=result."""
    next_in_turn = game.history[-1].colour.opponent if game.history else game.first
    spelling = _notation(type(game), game.width, game.height)
    return record(game, spelling, root_properties, next_in_turn)


def _kind(line: list[Node]) -> type[Game]:
    return game_class(game_name(line) or "")


@cache
def _notation(kind: type[Game], width: int, height: int) -> Notation:
    game = kind(width, height)
    texts = {point: letters(point, width) for point in range(game.points)} | {game.pass_move: ""}
    moves: dict[str, int | None] = {"tt": game.pass_move, "resign": None}  # unless tt is a point
    moves |= {game.format_move(move).lower(): move for move in texts}
    moves |= {text: move for move, text in texts.items()}
    return Notation(width, height, texts, moves)


class _GeneralReplay(Replay[Game]):
    def __init__(self, kind: type[Game], notation: Notation) -> None:
        super().__init__(notation)
        self._kind = kind

    def likely_first(self) -> Colour:
        return Colour.WHITE if len(self.stones) % 2 else Colour.BLACK

    def start(self, first: Colour) -> Game:
        return self._kind(self.notation.width, self.notation.height, setup=self.setup, first=first)
