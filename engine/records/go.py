"""Between SGF trees and games of Go."""

from collections.abc import Iterator
from functools import cache
from string import ascii_lowercase

from engine import __version__
from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, Rules
from engine.records import go_info
from engine.records.result import Result, result_of
from engine.records.tree import Node

__all__ = ["Result", "from_game", "moves_of", "point_text", "replay", "result_of", "to_game"]

MAX_MOVES = 10_000
MAX_SETUP_NODES = 1_000
MAX_SETUP_VALUES = 10_000

_MOVES = {"B": Colour.BLACK, "W": Colour.WHITE}
_SETUP = ("AE", "AB", "AW")
_PLAYERS = {"B": Colour.BLACK, "1": Colour.BLACK, "W": Colour.WHITE, "2": Colour.WHITE}


def to_game(
    root: Node, before_move: int | None = None, rules: Rules = DEFAULT_RULES, komi: float = 7.5
) -> Go:
    """The main line, to its end or to just before a move, counted from 1.

    `rules` and `komi` serve where the record states none. Setup stones after the first move make
    a new starting position, so the game's history begins there.
    """
    return replay(root.main_line(), before_move, rules, komi)


def replay(
    line: list[Node],
    before_move: int | None = None,
    rules: Rules = DEFAULT_RULES,
    komi: float = 7.5,
) -> Go:
    """As `to_game`, for any line of nodes that starts at a root."""
    go_info.check_is_go(line)
    setups = {node for node in line if not node.properties.keys().isdisjoint(_SETUP)}
    values = sum(len(node.properties.get(name, ())) for node in setups for name in _SETUP)
    if len(setups) > MAX_SETUP_NODES or values > MAX_SETUP_VALUES:
        limits = f"{MAX_SETUP_VALUES:,} setup values in {MAX_SETUP_NODES:,} nodes"
        raise MiaiError(f"a game may have at most {limits}")
    position = _Replay(line, rules, komi)
    number = 0
    for node in line:
        try:
            if node in setups:
                position.set_up(node)
            if "PL" in node.properties:
                position.to_move = _PLAYERS.get(node.get("PL").strip()[:1].upper())
            for colour, move in moves_of(node, position.width, position.height):
                if before_move is not None and number + 1 >= before_move:
                    position.to_move = colour
                    return position.finish()
                if number == MAX_MOVES:
                    raise MiaiError(f"a game may have at most {MAX_MOVES:,} moves")
                position.play(colour, move)
                number += 1
        except MiaiError as error:
            raise type(error)(f"at move {number + 1}: {error}") from None
    return position.finish()


class _Replay:
    """Gathers setup stones until a move needs them, since only the finished setup must be legal."""

    def __init__(self, line: list[Node], rules: Rules, komi: float) -> None:
        self.width, self.height = go_info.board_size(line)
        self.rules = go_info.stated_rules(line, rules)
        stated_komi = go_info.stated_komi(line)
        self.komi = komi if stated_komi is None else stated_komi
        self.handicap = go_info.stated_handicap(line)
        self.stones: dict[int, Colour] = {}
        self.game: Go | None = None
        self.is_late = False
        self.to_move: Colour | None = None

    def set_up(self, node: Node) -> None:
        if self.game is not None:
            board = self.game.stones().ravel().tolist()
            self.stones = {point: Colour(stone) for point, stone in enumerate(board) if stone}
            self.handicap, self.to_move = self.game.handicap, self.to_move or self.game.to_move
            self.game, self.is_late = None, True
        empty, black, white = (_points(node, name, self.width, self.height) for name in _SETUP)
        if both := black.keys() & white.keys():
            point = point_text(min(both), self.width, self.height)
            raise MiaiError(f"AB and AW put both colours on {point!r}")
        for cleared in empty:
            self.stones.pop(cleared, None)
        self.stones |= dict.fromkeys(black, Colour.BLACK) | dict.fromkeys(white, Colour.WHITE)

    def play(self, colour: Colour, move: int) -> None:
        if self.game is None:
            self.game = self._start(colour)
        self.game.play(move, colour)
        self.to_move = None

    def finish(self) -> Go:
        if self.game is None:
            only_black = len(self.stones) > 1 and Colour.WHITE not in self.stones.values()
            is_handicap = only_black or (self.handicap and not self.stones)
            return self._start(self.to_move or (Colour.WHITE if is_handicap else Colour.BLACK))
        if self.to_move is None or self.to_move is self.game.to_move:
            return self.game
        return self.game.with_turn(self.to_move)

    def _start(self, first: Colour) -> Go:
        if self.handicap and first is Colour.WHITE and not self.stones and not self.is_late:
            # Some servers state HA and leave the stones out.
            points = fixed_handicap(self.handicap, self.width, self.height)
            self.stones = dict.fromkeys(points, Colour.BLACK)
        setup = [Turn(colour, point) for point, colour in self.stones.items()]
        known = self.is_late or (self.handicap and setup)
        return Go(
            self.width,
            self.height,
            self.rules,
            self.komi,
            setup=setup,
            first=first,
            handicap=self.handicap if known else None,
        )


def moves_of(node: Node, width: int, height: int) -> Iterator[Turn]:
    """A node's move, if it has one. Two arise where a semicolon was left out."""
    for name, values in node.properties.items():
        if name in _MOVES:
            if len(values) > 1 and len(set(values)) > 1:
                raise MiaiError(f"one node holds several {name} moves: a ';' is missing")
            yield Turn(_MOVES[name], _move(name, values[0], width, height))


def point_text(move: int, width: int, height: int) -> str:
    """SGF's letters for a point, column first. A pass is empty."""
    row, column = divmod(move, width)
    return ascii_lowercase[column] + ascii_lowercase[row] if row < height else ""


@cache
def _moves_by_text(width: int, height: int) -> dict[str, int]:
    passes = dict.fromkeys(("", "tt", "pass"), width * height)  # "tt" is a point on large boards
    return passes | {point_text(point, width, height): point for point in range(width * height)}


def _move(name: str, text: str, width: int, height: int) -> int:
    moves = _moves_by_text(width, height)
    move = moves.get(text)
    if move is None:
        move = moves.get("".join(text.split()).lower())
    if move is None:
        raise MiaiError(f"{name} {text[:20]!r} is not a point on a {width}x{height} board")
    return move


def _points(node: Node, name: str, width: int, height: int) -> dict[int, None]:
    """The points of a list property, once each and in the file's order."""
    texts = dict.fromkeys(node.properties.get(name, ()))
    return dict.fromkeys(point for text in texts for point in _rectangle(name, text, width, height))


def _rectangle(name: str, text: str, width: int, height: int) -> list[int]:
    """The points of "aa", or of "aa:cc", which names two opposite corners."""
    corners = [_move(name, corner, width, height) for corner in text.split(":", 1)]
    if width * height in corners:
        return []
    rows, columns = zip(*(divmod(corner, width) for corner in corners), strict=True)
    return [
        row * width + column
        for row in range(min(rows), max(rows) + 1)
        for column in range(min(columns), max(columns) + 1)
    ]


def from_game(game: Go, **root_properties: object) -> Node:
    """A record of the game. Keywords add root properties, as in PB="Shusaku" or RE=result."""
    width, height = game.width, game.height
    facts: dict[str, object] = {
        "GM": go_info.GO,
        "AP": f"{go_info.APPLICATION}:{__version__}",
        "SZ": width if width == height else f"{width}:{height}",
        "KM": str(float(game.komi)).removesuffix(".0"),
        "RU": go_info.rules_text(game.rules),
        "HA": game.handicap or None,
        "PL": game.first.letter if game.setup or game.first is Colour.WHITE else None,
    } | root_properties
    root = Node({name: [str(value)] for name, value in facts.items() if value is not None})
    for colour, point in game.setup:
        root.properties.setdefault(f"A{colour.letter}", []).append(point_text(point, width, height))
    node = root
    for colour, move in game.history:
        node = node.add_child(**{colour.letter: point_text(move, width, height)})
    if game.to_move is not (game.history[-1].colour.opponent if game.history else game.first):
        node.add_child(PL=game.to_move.letter)
    return root
