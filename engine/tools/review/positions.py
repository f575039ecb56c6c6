"""A record's main line as positions: the start, and one after each move."""

import bisect
from dataclasses import dataclass, field
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.game import Game, Turn
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.records import games
from engine.records.tree import Node

REVIEWED_GAMES = ("go", "hex")
MAX_MOVES = 2_000
MAX_KOMI = 1_000

_SETUP = ("AB", "AW", "AE")


class Position(NamedTuple):
    """The game after some number of moves, and its place in the record."""

    game: Game  # with the turn given to whoever did move next
    turn: Turn | None  # the move that led here
    follows: bool  # whether that move is all that happened: no setup, and no turn skipped
    node: Node  # which holds the move, or else the root
    fork: Node | None  # where another move could branch off instead, if the tree has such a place
    comment: str


class MainLine(NamedTuple):
    """As much of a record as can be played."""

    positions: list[Position]  # by move number, and 0 is the start
    fault: str  # why the record cannot be followed any further, if it cannot


@dataclass
class _Stretch:
    """A move, and the nodes up to the next one."""

    turn: Turn | None
    node: Node
    fork: Node | None = None
    has_setup: bool = False
    comments: list[str] = field(default_factory=list)


def main_line_of(root: Node, rules: Rules) -> MainLine:
    """Play a record out, under `rules` if it states none. Raises MiaiError if no move is legal."""
    if (name := games.game_name(root)) not in REVIEWED_GAMES:
        raise MiaiError(f"it is a game of {name.title()}, and only Go and Hex can be reviewed")
    line = root.main_line()
    if fault := _fault(line, rules):
        lengths = range(1, len(line))
        line = line[: bisect.bisect(lengths, False, key=lambda n: bool(_fault(line[:n], rules)))]
    stretches = _stretches(line) if line else []
    if fault and len(stretches) <= 1:
        raise MiaiError(fault)
    if len(stretches) - 1 > MAX_MOVES:
        raise MiaiError(f"a review may have at most {MAX_MOVES:,} moves")
    return MainLine(_positions(line, stretches, rules), fault)


def has_setup(node: Node) -> bool:
    return not node.properties.keys().isdisjoint(_SETUP)


def comment_of(node: Node) -> str:
    """A node's name and its comments, as paragraphs."""
    texts = [node.get("N"), *node.properties.get("C", [])]
    return "\n\n".join(filter(None, map(str.strip, texts)))


def _fault(line: list[Node], rules: Rules) -> str:
    try:
        games.replay(line, None, rules)
    except MiaiError as error:
        return str(error)
    return ""


def _positions(line: list[Node], stretches: list[_Stretch], rules: Rules) -> list[Position]:
    komi = _komi(line, rules)
    next_turns = [stretch.turn for stretch in stretches[1:]] + [None]
    positions: list[Position] = []
    for number, (stretch, next_turn) in enumerate(zip(stretches, next_turns, strict=True)):
        if stretch.turn is None or stretch.has_setup:
            game, follows = games.replay(line, number + 1, rules, komi), False
        else:
            game, follows = positions[-1].game.copy(), True
            game.play(stretch.turn.move, stretch.turn.colour)
        if next_turn and next_turn.colour is not game.to_move:
            game, follows = game.with_turn(next_turn.colour), False
        comment = "\n\n".join(filter(None, stretch.comments))
        positions.append(Position(game, stretch.turn, follows, stretch.node, stretch.fork, comment))
    return positions


def _komi(line: list[Node], rules: Rules) -> float:
    """The komi to assume if the record states none."""
    game = games.replay(line, None, rules)
    if not isinstance(game, Go):
        return 0.0
    if abs(game.komi) > MAX_KOMI:
        raise MiaiError(f"the komi is {game.komi:g}, and may be at most {MAX_KOMI:,} either way")
    return game.rules.usual_komi(game.handicap)


def _stretches(line: list[Node]) -> list[_Stretch]:
    notation, stretches = games.notation(line[0]), [_Stretch(None, line[0])]
    fork: Node | None = None
    for node in line:
        if has_setup(node):  # which comes before the node's move
            stretches[-1].has_setup, fork = True, None
        for turn in notation.moves_of(node):
            stretches.append(_Stretch(turn, node, fork))
            fork = None
        stretches[-1].comments.append(comment_of(node))
        fork = node
    return stretches
