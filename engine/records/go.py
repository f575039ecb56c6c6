"""Between SGF trees and games of Go."""

from collections.abc import Iterator
from functools import cache

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, Rules
from engine.records import go_info
from engine.records.info import check_game
from engine.records.notation import Notation, letters
from engine.records.replay import Replay, record
from engine.records.result import Result, result_of
from engine.records.tree import Node

__all__ = ["Result", "from_game", "moves_of", "point_text", "replay", "result_of", "to_game"]


def to_game(
    root: Node, before_move: int | None = None, rules: Rules = DEFAULT_RULES, komi: float = 7.5
) -> Go:
    """The main line, to its end or to just before a move, counted from 1.

    `rules` and `komi` serve where the record states none.
    """
    return replay(root.main_line(), before_move, rules, komi)


def replay(
    line: list[Node],
    before_move: int | None = None,
    rules: Rules = DEFAULT_RULES,
    komi: float = 7.5,
) -> Go:
    """As `to_game`, for any line of nodes that starts at a root."""
    return _GoReplay(line, rules, komi).follow(line, before_move)


def from_game(game: Go, **root_properties: object) -> Node:
    """A record of the game. Keywords add root properties, as in PB="Shusaku" or RE=result."""
    facts: dict[str, object] = {
        "KM": str(float(game.komi)).removesuffix(".0"),
        "RU": go_info.rules_text(game.rules),
        "HA": game.handicap or None,
    }
    next_in_turn = game.history[-1].colour.opponent if game.history else game.first
    return record(game, _notation(game.width, game.height), facts | root_properties, next_in_turn)


def notation(line: list[Node]) -> Notation:
    check_game(line, Go.name)
    return _notation(*go_info.board_size(line))


def moves_of(node: Node, width: int, height: int) -> Iterator[Turn]:
    return _notation(width, height).moves_of(node)


def point_text(move: int, width: int, height: int) -> str:
    """SGF's letters for a point. A pass is empty."""
    return _notation(width, height).texts[move]


@cache
def _notation(width: int, height: int) -> Notation:
    points = width * height
    texts = {point: letters(point, width) for point in range(points)} | {points: ""}
    passes = dict.fromkeys(("tt", "pass"), points)  # "tt" is a point on large boards
    return Notation(width, height, texts, passes | {text: move for move, text in texts.items()})


class _GoReplay(Replay[Go]):
    def __init__(self, line: list[Node], rules: Rules, komi: float) -> None:
        super().__init__(notation(line))
        self._rules = go_info.stated_rules(line, rules)
        stated_komi = go_info.stated_komi(line)
        self._komi = komi if stated_komi is None else stated_komi
        self._stated_handicap = go_info.stated_handicap(line)

    @property
    def _handicap(self) -> int:
        return self.earlier.handicap if self.earlier else self._stated_handicap

    def likely_first(self) -> Colour:
        only_black = len(self.stones) > 1 and Colour.WHITE not in self.stones.values()
        is_handicap = only_black or (self._handicap and not self.stones)
        return Colour.WHITE if is_handicap else Colour.BLACK

    def start(self, first: Colour) -> Go:
        width, height, handicap = self.notation.width, self.notation.height, self._handicap
        if handicap and first is Colour.WHITE and not self.stones and not self.earlier:
            # Some servers state HA and leave the stones out.
            self.stones = dict.fromkeys(fixed_handicap(handicap, width, height), Colour.BLACK)
        known = handicap if self.earlier or (handicap and self.stones) else None
        return Go(
            width, height, self._rules, self._komi, setup=self.setup, first=first, handicap=known
        )
