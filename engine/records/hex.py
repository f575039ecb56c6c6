"""Between SGF trees and games of Hex, as HexGui reads and writes them."""

import re
from functools import cache

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.hex.coordinates import MAX_SIZE, MIN_SIZE
from engine.games.hex.game import Hex
from engine.records.info import check_game, stated_size
from engine.records.notation import Notation, letters
from engine.records.replay import Replay, record
from engine.records.tree import Node, game_info

DEFAULT_SIZE = 11

# Up to version 0.9, HexGui wrote "swap-pieces" and left the stone where it was.
_OLD_HEXGUI = re.compile(r"HexGui:0\.[0-9](?![0-9])")


def to_game(root: Node, before_move: int | None = None) -> Hex:
    """The main line, to its end or to just before a move, counted from 1. A swap is a move."""
    return replay(root.main_line(), before_move)


def replay(line: list[Node], before_move: int | None = None) -> Hex:
    """As `to_game`, for any line of nodes that starts at a root."""
    return _HexReplay(notation(line)).follow(line, before_move)


def from_game(game: Hex, **root_properties: object) -> Node:
    """A record of the game. Keywords add root properties, as in PB="Piet Hein" or RE=result."""
    next_in_turn = game.first
    if game.history:
        colour, move = game.history[-1]
        next_in_turn = colour if move == game.swap_sides else colour.opponent
    return record(game, _notation(game.width, game.height), root_properties, next_in_turn)


def notation(line: list[Node]) -> Notation:
    check_game(line, Hex.name)
    if game_info(line, "KM") and not game_info(line, "GM"):
        raise MiaiError("the record is of Go (it has a komi and no GM), not Hex")
    width, height = stated_size(line, DEFAULT_SIZE, MIN_SIZE, MAX_SIZE)
    return _notation(width, height, bool(_OLD_HEXGUI.match(game_info(line, "AP"))))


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
