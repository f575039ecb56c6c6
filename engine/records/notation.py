"""Reading what every record states, whatever its game: which game, the board, moves and points."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from string import ascii_lowercase
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.table import GAMES, entry, game_names
from engine.records.tree import Node, game_info

APPLICATION = "Miai"

_SIZE = re.compile(r"(\d{1,9})(?:\s*[:x*]\s*(\d{1,9}))?", re.IGNORECASE)
_MOVERS = {"B": Colour.BLACK, "W": Colour.WHITE}


class Notation(NamedTuple):
    """The spelling of the moves and points of one game on one board."""

    width: int
    height: int
    texts: Mapping[int, str]  # what we write for each move
    moves: Mapping[str, int | None]  # what we read, in lower case; None is no move, as "resign"

    def moves_of(self, node: Node) -> Iterator[Turn]:
        """A node's move, if it has one. Two arise where a semicolon was left out."""
        for name, values in node.properties.items():
            if name in _MOVERS:
                if len(values) > 1 and len(set(values)) > 1:
                    raise MiaiError(f"one node holds several {name} moves: a ';' is missing")
                if (move := self._move(name, values[0])) is not None:
                    yield Turn(_MOVERS[name], move)

    def points(self, node: Node, name: str) -> dict[int, None]:
        """The points of a list property, once each and in the file's order."""
        texts = dict.fromkeys(node.properties.get(name, ()))
        return dict.fromkeys(point for text in texts for point in self._rectangle(name, text))

    def _move(self, name: str, text: str) -> int | None:
        key = text if text in self.moves else "".join(text.split()).lower()
        if key not in self.moves:
            board = f"{self.width}x{self.height} board"
            raise MiaiError(f"{name} {text[:20]!r} is not a point on a {board}")
        return self.moves[key]

    def _rectangle(self, name: str, text: str) -> list[int]:
        """The points of "aa", or of "aa:cc", which names two opposite corners."""
        named = [self._move(name, corner) for corner in text.split(":", 1)]
        corners = [move for move in named if move is not None and move < self.width * self.height]
        if corners != named:
            return []
        rows, columns = zip(*(divmod(corner, self.width) for corner in corners), strict=True)
        return [
            row * self.width + column
            for row in range(min(rows), max(rows) + 1)
            for column in range(min(columns), max(columns) + 1)
        ]


def letters(point: int, width: int) -> str:
    """SGF's two letters for a point, column first."""
    row, column = divmod(point, width)
    return ascii_lowercase[column] + ascii_lowercase[row]


def game_name(line: list[Node], unstated: str = "go") -> str | None:
    """The name of the record's game, as in `Game.name`, or None for one that we do not play."""
    text = game_info(line, "GM").lower() or unstated
    # Miai's own come first, since listing those of other packages is slow.
    names = (name for listing in (GAMES.keys, game_names) for name in listing())
    return next((name for name in names if text in (name, game_number(name))), None)


def game_number(name: str) -> str:
    """The value of GM for a game: SGF's number, or its name if SGF has none."""
    return str(entry(name).sgf_number or name)


def check_game(line: list[Node], name: str) -> None:
    """Raises MiaiError unless the record is of that game. One with no GM passes for any."""
    if (found := game_name(line, name)) != name:
        kind, text = found.title() if found else "another game", game_info(line, "GM")
        raise MiaiError(f"the record is of {kind} (GM {text[:20]!r}), not {name.title()}")


def stated_size(line: list[Node], usual: int, least: int, most: int) -> tuple[int, int]:
    """The width and the height that SZ gives, each from `least` to `most`."""
    text = stated(line, "SZ") or str(usual)
    size = _SIZE.fullmatch(text)
    if not size:
        raise MiaiError(f"the board size SZ is {text[:20]!r}, not a number")
    width, height = int(size[1]), int(size[2] or size[1])
    if not least <= min(width, height) <= max(width, height) <= most:
        raise MiaiError(f"the board is {width}x{height}: sides must be {least} to {most}")
    return width, height


def stated(line: list[Node], name: str) -> str:
    """A property of the whole game, with full-width digits and letters made plain."""
    return unicodedata.normalize("NFKC", game_info(line, name))
