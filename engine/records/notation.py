"""How a record writes the moves and points of one board."""

from collections.abc import Iterator, Mapping
from string import ascii_lowercase
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.records.tree import Node

_MOVERS = {"B": Colour.BLACK, "W": Colour.WHITE}


class Notation(NamedTuple):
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
