"""Turning SGF trees into games of Hex and back, as HexGui and Little Golem write them."""

import contextlib
import re
from functools import cache

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.hex.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.hex.game import Hex
from engine.records.notation import Notation, check_game, letters, stated_size
from engine.records.replay import Replay, record
from engine.records.tree import Node, game_info

DEFAULT_SIZE = 11

# Up to version 0.9, HexGui wrote "swap-pieces" and left the stone where it was.
_OLD_HEXGUI = re.compile(r"HexGui:0\.[0-9](?![0-9])")
_LITTLE_GOLEM_EVENT = re.compile(r"([a-z]+)[0-9]*\.")  # as in "hex.mc.2011" and "go19.ch.40"
_OTHER_COLOUR = {"B": "W", "W": "B"}
_OTHER_PLAYER = {"PB": "PW", "PW": "PB", "BR": "WR", "WR": "BR"}


def to_game(root: Node, before_move: int | None = None) -> Hex:
    """Plays the main line, to its end or to just before a move, counted from 1. Swaps count."""
    return replay(root.main_line(), before_move)


def replay(line: list[Node], before_move: int | None = None) -> Hex:
    """Plays any line of nodes that starts at a root, as `to_game` does the main one."""
    return _HexReplay(notation(line)).follow(line, before_move)


def from_game(game: Hex, **root_properties: object) -> Node:
    """A record of the game. Keywords add root properties, as in PB="Piet Hein" or RE=result."""
    next_in_turn = game.first
    if game.history:
        colour, move = game.history[-1]
        next_in_turn = colour if move == game.swap_sides else colour.opponent
    return record(game, _notation(game.width, game.height), root_properties, next_in_turn)


def notation(line: list[Node]) -> Notation:
    """The spelling of this record's moves. Raises MiaiError unless it is of Hex."""
    check_game(line, Hex.name)
    if game_info(line, "KM") and not game_info(line, "GM"):
        raise MiaiError("the record is of Go (it has a komi and no GM), not Hex")
    width, height = stated_size(line, DEFAULT_SIZE, MIN_SIZE, MAX_SIZE)
    return _notation(width, height, bool(_OLD_HEXGUI.match(game_info(line, "AP"))))


def convert_little_golem(root: Node) -> list[str]:
    """Rewrites a game of Hex from Little Golem as HexGui would have it, and says that it did.

    That site writes no GM. It calls the first player Black, who joins top and bottom, yet writes
    Black's moves as W. Its swap mirrors the first stone. Any other record is left alone.
    """
    if not _is_little_golem_hex(root):
        return []
    root.properties["GM"] = ["11"]
    for node in root.walk():
        for name in node.properties.keys() & _OTHER_COLOUR:
            text = node.get(name).strip().lower()
            node.properties[name] = ["swap-pieces" if text == "swap" else _cell(text)]
    winner = root.get("RE").strip()
    said = ["The record names no game, and is read as Hex from Little Golem."]
    if _first_mover(root) == "W" and _is_won_as_written(root):
        _rename(root, _OTHER_PLAYER)
        winner = _OTHER_COLOUR.get(winner, winner)
        said.append("The first player is taken to be White, since only so does a chain win.")
    elif _first_mover(root) == "W":
        for node in root.walk():
            _rename(node, _OTHER_COLOUR)
        said.append(
            "The first player is taken to be Black, though the site writes those moves as W."
        )
    if winner in _OTHER_COLOUR:
        root.properties["RE"] = [f"{winner}+"]
    return said


def _is_little_golem_hex(root: Node) -> bool:
    """Raises MiaiError for the site's other games, which would be taken for Go."""
    if "GM" in root.properties:
        return False
    event = _LITTLE_GOLEM_EVENT.match(root.get("EV"))
    if "littlegolem" not in root.get("SO").lower():
        return event is not None and event[1] == "hex"
    if event and event[1] not in ("go", "hex"):
        raise MiaiError(f"the record is of another game ({event[1][:20]}, from Little Golem)")
    if event:
        return event[1] == "hex"
    return _first_mover(root) == "W" and root.properties.keys().isdisjoint(("KM", "HA", "AB"))


def _first_mover(root: Node) -> str:
    names = (name for node in root.main_line() for name in node.properties)
    return next((name for name in names if name in _OTHER_COLOUR), "")


def _is_won_as_written(root: Node) -> bool:
    with contextlib.suppress(MiaiError):
        return to_game(root).winner is not None
    return False


def _rename(node: Node, names: dict[str, str]) -> None:
    node.properties = {names.get(name, name): values for name, values in node.properties.items()}


def _cell(text: str) -> str:
    """HexGui's name for a cell that is given by two letters: "cb" is c2."""
    return f"{text[0]}{ord(text[1]) - ord('a') + 1}" if re.fullmatch("[a-z]{2}", text) else text


@cache
def _notation(width: int, height: int, is_old: bool = False) -> Notation:
    game = Hex(width, height)
    others = (game.pass_move, game.swap_pieces, game.swap_sides)
    texts = {move: game.format_move(move) for move in (*range(game.points), *others)}
    moves: dict[str, int | None] = {text: move for move, text in texts.items()}
    moves |= {letters(cell, width): cell for cell in range(game.points)}  # as Little Golem writes
    moves |= {"": game.pass_move, "swap": game.swap_sides, "resign": None, "forfeit": None}
    if is_old:
        moves[texts[game.swap_pieces]] = game.swap_sides
    return Notation(width, height, texts, moves)


class _HexReplay(Replay[Hex]):
    def likely_first(self) -> Colour:
        black_is_ahead = sum(colour.sign for colour in self.stones.values()) > 0
        return Colour.WHITE if black_is_ahead else Colour.BLACK

    def start(self, first: Colour) -> Hex:
        return Hex(self.notation.width, self.notation.height, setup=self.setup, first=first)
