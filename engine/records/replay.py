"""Playing out a line of nodes, and recording a game: the parts that all games share."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from engine import __version__
from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game, Turn, as_setup
from engine.records.notation import APPLICATION, Notation, game_number
from engine.records.tree import Node

MAX_MOVES = 10_000
MAX_SETUP_NODES = 1_000
MAX_SETUP_VALUES = 10_000

_SETUP = ("AE", "AB", "AW")
_PLAYERS = {"B": Colour.BLACK, "1": Colour.BLACK, "W": Colour.WHITE, "2": Colour.WHITE}

G = TypeVar("G", bound=Game)


class Replay(ABC, Generic[G]):
    """Plays out one line of a record. Each game says how it starts, in a subclass.

    It gathers setup stones until a move needs them, since only the finished setup must be legal.
    Setup stones after the first move make a new starting position, so the history begins there.
    """

    def __init__(self, notation: Notation) -> None:
        self.notation = notation
        self.stones: dict[int, Colour] = {}
        self.earlier: G | None = None  # the game that late setup stones broke off
        self._game: G | None = None
        self._to_move: Colour | None = None

    @abstractmethod
    def start(self, first: Colour) -> G:
        """A game with `setup` on the board."""

    @abstractmethod
    def likely_first(self) -> Colour:
        """Who moves after `stones`, where the record does not say."""

    @property
    def setup(self) -> list[Turn]:
        return [Turn(colour, point) for point, colour in self.stones.items()]

    def follow(self, line: list[Node], before_move: int | None) -> G:
        """Plays to the end of the line, or to just before a move, counted from 1."""
        setups, number = _setup_nodes(line), 0
        for node in line:
            try:
                if node in setups:
                    self._set_up(node)
                if "PL" in node.properties:
                    self._to_move = _PLAYERS.get(node.get("PL").strip()[:1].upper())
                for colour, move in self.notation.moves_of(node):
                    if before_move is not None and number + 1 >= before_move:
                        self._to_move = colour
                        return self._finish()
                    if number == MAX_MOVES:
                        raise MiaiError(f"a game may have at most {MAX_MOVES:,} moves")
                    self._play(colour, move)
                    number += 1
            except MiaiError as error:
                raise type(error)(f"at move {number + 1}: {error}") from None
        return self._finish()

    def _set_up(self, node: Node) -> None:
        if self._game is not None:
            self.stones = {point: colour for colour, point in as_setup(self._game.stones())}
            self._to_move = self._to_move or self._game.to_move
            self.earlier, self._game = self._game, None
        empty, black, white = (self.notation.points(node, name) for name in _SETUP)
        if both := black.keys() & white.keys():
            raise MiaiError(f"AB and AW put both colours on {self.notation.texts[min(both)]!r}")
        for cleared in empty:
            self.stones.pop(cleared, None)
        self.stones |= dict.fromkeys(black, Colour.BLACK) | dict.fromkeys(white, Colour.WHITE)

    def _play(self, colour: Colour, move: int) -> None:
        if self._game is None:
            self._game = self.start(colour)
        self._game.play(move, colour)
        self._to_move = None

    def _finish(self) -> G:
        if self._game is None:
            return self.start(self._to_move or self.likely_first())
        if self._to_move is None or self._to_move is self._game.to_move:
            return self._game
        return self._game.with_turn(self._to_move)


def _setup_nodes(line: list[Node]) -> set[Node]:
    setups = {node for node in line if not node.properties.keys().isdisjoint(_SETUP)}
    values = sum(len(node.properties.get(name, ())) for node in setups for name in _SETUP)
    if len(setups) > MAX_SETUP_NODES or values > MAX_SETUP_VALUES:
        limits = f"{MAX_SETUP_VALUES:,} setup values in {MAX_SETUP_NODES:,} nodes"
        raise MiaiError(f"a game may have at most {limits}")
    return setups


def record(game: Game, notation: Notation, facts: dict[str, object], next_in_turn: Colour) -> Node:
    """The tree for a game.

    `facts` are root properties, or None. `next_in_turn` is who the last move leaves to play.
    """
    width, height = game.width, game.height
    facts = {
        "GM": game_number(game.name),
        "AP": f"{APPLICATION}:{__version__}",
        "SZ": width if width == height else f"{width}:{height}",
        "PL": game.first.letter if game.setup or game.first is Colour.WHITE else None,
    } | facts
    root = Node({name: [str(value)] for name, value in facts.items() if value is not None})
    for colour, point in game.setup:
        root.properties.setdefault(f"A{colour.letter}", []).append(notation.texts[point])
    node = root
    for colour, move in game.history:
        node = node.add_child(**{colour.letter: notation.texts[move]})
    if game.to_move is not next_in_turn:
        node.add_child(PL=game.to_move.letter)
    return root
