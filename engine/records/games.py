"""Between SGF trees and games of any kind. The record's GM says which, and Go if it has none."""

from types import ModuleType

from engine.errors import MiaiError
from engine.games import table
from engine.games.game import Game
from engine.games.go.rules import DEFAULT_RULES, Rules
from engine.records.notation import Notation
from engine.records.notation import game_name as stated_game
from engine.records.tree import Node, game_info


def game_name(root: Node) -> str:
    """The name of the record's game, as in the table of games."""
    return _name(root.main_line())


def to_game(
    root: Node, before_move: int | None = None, rules: Rules = DEFAULT_RULES, komi: float = 7.5
) -> Game:
    """The main line, to its end or to just before a move, counted from 1.

    `rules` and `komi` serve where a record of Go states none.
    """
    return replay(root.main_line(), before_move, rules, komi)


def replay(
    line: list[Node],
    before_move: int | None = None,
    rules: Rules = DEFAULT_RULES,
    komi: float = 7.5,
) -> Game:
    """As `to_game`, for any line of nodes that starts at a root."""
    name = _name(line)
    unstated = {"rules": rules, "komi": komi} if name == "go" else {}
    return _records_of(name).replay(line, before_move, **unstated)


def notation(root: Node) -> Notation:
    """For reading the moves and points of any node of this record, and for writing more."""
    line = root.main_line()
    return _records_of(_name(line)).notation(line)


def from_game(game: Game, **root_properties: object) -> Node:
    """A record of the game. Keywords add root properties, as in PB="Shusaku" or RE=result."""
    return _records_of(game.name).from_game(game, **root_properties)


def _records_of(name: str) -> ModuleType:
    return table.load(table.entry(name).records)


def _name(line: list[Node]) -> str:
    if (name := stated_game(line)) is None:
        number = game_info(line, "GM")[:20]
        raise MiaiError(f"the record is of another game (GM {number!r}), which Miai does not play")
    return name
