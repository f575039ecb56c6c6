"""The tree that an SGF file holds, whatever the game."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass(slots=True, eq=False)
class Node:
    """A node and everything below it. Values are plain text, with SGF's escapes removed.

    Trees are as deep as games are long, so walk them with a loop, never by recursion.
    """

    properties: dict[str, list[str]] = field(default_factory=dict)
    children: list["Node"] = field(default_factory=list, repr=False)

    def get(self, name: str, default: str = "") -> str:
        """The first value of a property."""
        values = self.properties.get(name)
        return values[0] if values else default

    def add_child(self, **properties: str) -> "Node":
        """Start a new last variation, and return its node."""
        child = Node({name: [value] for name, value in properties.items()})
        self.children.append(child)
        return child

    def main_line(self) -> list["Node"]:
        """This node, its first child, and so on."""
        line = [self]
        while line[-1].children:
            line.append(line[-1].children[0])
        return line

    def walk(self) -> Iterator["Node"]:
        """Every node of the tree, in the order of the file."""
        waiting = [self]
        while waiting:
            node = waiting.pop()
            yield node
            waiting.extend(reversed(node.children))


class Parsed(NamedTuple):
    """A game's tree, and what had to be assumed to read it, as sentences for a player."""

    root: Node
    assumed: tuple[str, ...] = ()


def game_info(line: list[Node], name: str) -> str:
    """A property of the whole game. SGF allows it on any one node of a line of play."""
    return next((node.get(name).strip() for node in line if name in node.properties), "")
