"""What people have added to a record: comments, marks on the board, and variations.

None of it is needed to review the game, so whatever cannot be read is left off the page, and stays
in the record.
"""

import contextlib
from collections.abc import Iterator
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.game import Game, Turn
from engine.records import games
from engine.records.notation import Notation
from engine.records.tree import Node
from engine.tools.review.positions import Position, comment_of, has_setup

MAX_VARIATION_MOVES = 20_000  # in one game; setup stones cost as much as the line that leads there
MAX_MARKS = 1_000  # in one position
MAX_LABEL = 4  # characters, since no more fit on a stone

# By SGF's names. M and L are the crosses and letters of its first versions.
_SHAPES = {
    "TB": "black-territory",
    "TW": "white-territory",
    "SL": "square",
    "SQ": "square",
    "TR": "triangle",
    "CR": "circle",
    "MA": "cross",
    "M": "cross",
}
_STROKES = {"LN": "line", "AR": "arrow"}


class Mark(NamedTuple):
    shape: str  # one of `_SHAPES` or `_STROKES`, or "label"
    points: list[int]  # one, or a stroke's two ends
    text: str = ""


class Step(NamedTuple):
    """One node of a variation."""

    turn: Turn | None
    stones: np.ndarray  # afterwards
    comment: str
    marks: list[Mark]


class Variation(NamedTuple):
    """A run of first children. The others are variations in their turn."""

    number: int  # of the position at which it, or its parent, leaves the game
    parent: int | None  # the index of the variation that it branches from, if any
    depth: int  # the parent's own steps that come before it
    steps: list[Step]
    fault: str  # why it stops early, if it does


class Commentary(NamedTuple):
    marks: list[list[Mark]]  # by move number
    variations: list[Variation]  # a parent before its branches
    is_whole: bool  # or else there were more than MAX_VARIATION_MOVES


class _Branch(NamedTuple):
    """A variation that has yet to be played out."""

    node: Node
    game: Game | None  # before the node, if that is known
    number: int
    parent: int | None = None
    depth: int = 0


def commentary_of(positions: list[Position]) -> Commentary:
    """The commentary on these positions. Their record must not hold Miai's notes."""
    root = positions[0].node
    notation, marks, branches = games.notation(root), [], []
    for number, nodes in enumerate(_nodes_by_position(positions, notation)):
        marks.append([mark for node in nodes for mark in marks_of(node, notation)][:MAX_MARKS])
        for node in nodes:
            game = positions[number].game if node is nodes[-1] else None
            branches += [_Branch(child, game, number) for child in node.children[1:]]
    reader, variations = _VariationReader(root, notation), list[Variation]()
    for branch in branches:  # which grows, so that the shallowest are the last to be left out
        if reader.moves_left <= 0:
            break
        variation, offshoots = reader.follow(branch, len(variations))
        variations.append(variation)
        branches += offshoots
    return Commentary(marks, variations, reader.moves_left > 0)


def marks_of(node: Node, notation: Notation) -> Iterator[Mark]:
    def points(text: str) -> list[int]:
        try:
            return list(notation.points(Node({"mark": [text]}), "mark"))
        except MiaiError:
            return []

    def values(name: str) -> list[str]:
        return node.properties.get(name, [])[:MAX_MARKS]

    for name, shape in _SHAPES.items():
        marked = dict.fromkeys(point for value in values(name) for point in points(value))
        yield from (Mark(shape, [point]) for point in marked)
    for name, shape in _STROKES.items():
        for start, _, end in (value.partition(":") for value in values(name)):
            if len(ends := points(start) + points(end)) == 2:
                yield Mark(shape, ends)
    labels = [value.partition(":")[::2] for value in values("LB")]
    for place, text in [*labels, *zip(values("L"), ascii_uppercase, strict=False)]:
        if text.strip() and (labelled := points(place)):
            yield Mark("label", labelled[:1], text.strip()[:MAX_LABEL])


def _nodes_by_position(positions: list[Position], notation: Notation) -> list[list[Node]]:
    """The main line's nodes. One with two moves belongs to the later position."""
    numbers = {position.node: number for number, position in enumerate(positions)}
    nodes: list[list[Node]] = [[] for _ in positions]
    number = 0
    for node in positions[0].node.main_line():
        if node not in numbers and _may_hold_a_move(node, notation):
            break  # which the review could not follow
        number = numbers.get(node, number)
        nodes[number].append(node)
    return nodes


def _may_hold_a_move(node: Node, notation: Notation) -> bool:
    with contextlib.suppress(MiaiError):
        return bool(list(notation.moves_of(node)))
    return True


class _VariationReader:
    """Plays out the variations of one record, until it has spent its moves."""

    def __init__(self, root: Node, notation: Notation) -> None:
        self.notation = notation
        self.parents = {child: node for node in root.walk() for child in node.children}
        self.moves_left = MAX_VARIATION_MOVES

    def follow(self, branch: _Branch, index: int) -> tuple[Variation, list[_Branch]]:
        """The variation, which will have this index, and the branches that leave it."""
        game, steps, offshoots, fault = branch.game, list[Step](), [], ""
        for node in branch.node.main_line():
            if self.moves_left <= 0:
                break
            try:
                turns = list(self.notation.moves_of(node))
                game = self._after(node, turns, game)
            except MiaiError as error:
                fault = str(error)
                break
            marks = list(marks_of(node, self.notation))[:MAX_MARKS]
            steps.append(Step(turns[-1] if turns else None, game.stones(), comment_of(node), marks))
            for child in node.children[1:]:
                offshoots.append(_Branch(child, game, branch.number, index, len(steps)))
        return Variation(branch.number, branch.parent, branch.depth, steps, fault), offshoots

    def _after(self, node: Node, turns: list[Turn], game: Game | None) -> Game:
        if game is None or has_setup(node):
            line = [node]
            while line[-1] in self.parents:
                line.append(self.parents[line[-1]])
            self.moves_left -= len(line)
            return games.replay(line[::-1])
        self.moves_left -= 1
        game = game.copy()
        for colour, move in turns:
            game.play(move, colour)
        return game
