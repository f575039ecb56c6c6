"""Finding the problems in an SGF file: where each starts, and what it asks."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.records import games, reader
from engine.records.tree import Node
from engine.tools.regress import marks
from engine.tools.regress.position import Position
from engine.tools.regress.questions import (
    Entry,
    Move,
    Problem,
    Question,
    Status,
    Unreadable,
    Winner,
)
from engine.tools.regress.solutions import (
    Solution,
    continuations,
    first_moves,
    has_setup,
    mover,
    solve,
)

# For one game tree.
MAX_NODES = 100_000
MAX_PROBLEMS = 10_000
MAX_REPLAYED_NODES = 1_000_000  # to reach all its problems
MARKUP = ("TR", "SQ", "MA", "CR")

Posed = tuple[Game, Question]


class _Site(NamedTuple):
    """Where a problem stands. Posing it is put off, so that a bad one loses no neighbour."""

    node: Node
    pose: Callable[[Node], Posed]


def read_sgf(path: Path, name: str, category: str, rules: Rules) -> list[Entry]:
    """Read a file's problems. An only one has its name, and several are name#1, name#2."""
    found: list[tuple[Position, Question] | str] = []
    for record in reader.read_file(path):
        if isinstance(record, reader.Record):
            found += _read_tree(record.root, rules)
        elif record.is_fault:
            found.append(": ".join([*record.source.members, record.reason]))
    names = [f"{name}#{n}" for n in range(1, len(found) + 1)] if len(found) > 1 else [name]
    return [
        Unreadable(name, category, each)
        if isinstance(each, str)
        else Problem(name, category, *each)
        for name, each in zip(names, found, strict=True)
    ]


def _read_tree(root: Node, rules: Rules) -> Iterator[tuple[Position, Question] | str]:
    """Yield each problem of a tree, or what is wrong with it."""
    try:
        sites = _Tree(root, rules).sites()
    except MiaiError as error:
        yield str(error)
        return
    for node, pose in sites:
        try:
            game, question = pose(node)
            yield Position.of(game), question
        except MiaiError as error:
            yield str(error)


def read_positions(root: Node, rules: Rules) -> Iterator[tuple[Game, Question | None] | MiaiError]:
    """The position of each problem, even of one that marks no answer, or what is wrong with it."""
    tree = _Tree(root, rules)
    for node, pose in tree.sites():
        try:
            yield (tree.start(node), None) if pose is _unmarked else pose(node)
        except MiaiError as error:
            yield error


def is_game_record(root: Node) -> bool:
    """Whether no stones are set up in it, but for a handicap."""
    stated = (node.properties for node in root.walk())
    return all(
        "AW" not in each and ("AB" not in each or "HA" in root.properties) for each in stated
    )


class _Tree:
    def __init__(self, root: Node, rules: Rules) -> None:
        self.root, self.rules, self.notation = root, rules, games.notation(root)
        self.parents = {child: node for node in root.walk() for child in node.children}
        if len(self.parents) >= MAX_NODES:
            raise MiaiError(f"a game tree may have at most {MAX_NODES:,} nodes")

    def sites(self) -> list[_Site]:
        """Find the problems. The root begins a position, and so does each node with setup."""
        tops = (node for node in self.root.walk() if node is self.root or has_setup(node))
        sites = [site for top in tops for site in self._sites_from(top)]
        if len(sites) > MAX_PROBLEMS:
            raise MiaiError(f"a game tree may hold at most {MAX_PROBLEMS:,} problems")
        depths = {self.root: 1}
        for child, parent in self.parents.items():
            depths[child] = depths[parent] + 1
        if sum(depths[site.node] for site in sites) > MAX_REPLAYED_NODES:
            raise MiaiError(f"its problems lie over {MAX_REPLAYED_NODES:,} nodes deep in all")
        return sites or [_Site(self.root, _unmarked)]

    def start(self, top: Node) -> Game:
        """The position that a problem with no marked answer sets."""
        if not has_setup(top):  # the stones may come a node later
            top = next((node for node in top.main_line() if has_setup(node)), top)
        start, solver = _likely_start(top)
        movers = (mover(way[-1]) for way in first_moves(start))
        return self._game(start).with_turn(solver or next(movers, None) or Colour.BLACK)

    def _sites_from(self, top: Node) -> list[_Site]:
        nodes = list(_part(top))
        starts = [node for node in nodes if marks.is_start(node)]
        moves = [_Site(start, partial(self._move, solve(start))) for start in starts]
        if not starts:
            start, solver = _likely_start(top)
            if solution := solve(start, solver):
                moves.append(_Site(start, partial(self._move, solution)))
        declared = {node: winner for node in nodes if (winner := marks.declared_winner(node))}
        sites = moves + [_Site(n, partial(self._winner, winner)) for n, winner in declared.items()]
        # Within a solution, "White is dead" and the like are remarks and not questions.
        for node in dict.fromkeys([top, *starts]) if sites else nodes:
            if not moves and node not in declared and (winner := marks.favoured(node)):
                sites.append(_Site(node, partial(self._winner, winner)))
            if (stated := marks.stated_status(node)) and _points_at_stones(node, stated):
                sites.append(_Site(node, partial(self._status, stated)))
        is_whole = has_setup(top) and not any(has_setup(c) for n in nodes for c in n.children)
        if not sites and is_whole and self._is_listed(top):
            return [_Site(top, _unmarked)]
        return sites

    def _is_listed(self, top: Node) -> bool:
        """Tell whether a node stands in a collection, and is no diagram in a line of play."""
        parent = self.parents.get(top)
        return parent is None or (mover(parent) is None and not has_setup(parent))

    def _game(self, node: Node) -> Game:
        line = [node]
        while line[-1] is not self.root:
            line.append(self.parents[line[-1]])
        game = games.replay(line[::-1], rules=self.rules)
        stated = None if "PL" in node.properties else marks.to_play(node)
        return game.with_turn(stated) if stated else game

    def _move(self, solution: Solution | None, start: Node) -> Posed:
        if solution is None:
            raise MiaiError("no move after START is marked right or wrong")
        game = self._game(start).with_turn(solution.solver)
        moves = {move for node in solution.nodes for _, move in self.notation.moves_of(node)}
        if not moves:
            raise MiaiError("the marked line starts with no move")
        question = Move(frozenset(moves), solution.avoid)
        if question.is_impossible(game):
            raise MiaiError(f"the answer is {question.expected(game)}")
        return game, question

    def _winner(self, winner: Colour, node: Node) -> Posed:
        return self._game(node), Winner(winner)

    def _status(self, stated: marks.StatedStatus, node: Node) -> Posed:
        status, owner, vertex = stated
        game = self._game(node)
        if not isinstance(game, Go):
            raise MiaiError("only groups in Go have a status")
        marked = (point for name in MARKUP for point in self.notation.points(node, name))
        board = game.stones().ravel()
        points = [game.parse_move(vertex)] if vertex else marked
        stones = frozenset(p for p in points if board[p] and owner in (None, board[p]))
        if len({board[stone] for stone in stones}) != 1:
            raise MiaiError(f"it is not clear which stones are {status}: mark those of one colour")
        return game, Status(stones, status)


def _unmarked(node: Node) -> Posed:
    if stated := marks.stated_status(node):
        raise MiaiError(f"no mark shows which stones are {stated.status}: put a triangle on one")
    raise MiaiError("no answer is marked")


def _points_at_stones(node: Node, stated: marks.StatedStatus) -> bool:
    return bool(stated.vertex) or not node.properties.keys().isdisjoint(MARKUP)


def _part(top: Node) -> Iterator[Node]:
    """Yield the nodes that play on from one set of setup stones, in the order of the file."""
    waiting = [top]
    while waiting:
        yield (node := waiting.pop())
        waiting.extend(reversed(continuations(node)))


def _likely_start(top: Node) -> tuple[Node, Colour | None]:
    """Guess where a problem with no START begins, and name the solver if it says."""
    trunk = [top]
    while len(further := continuations(trunk[-1])) == 1 and not _is_judged(further[0]):
        trunk.append(further[0])
    prompted = next((n for n, node in enumerate(trunk) if marks.to_play(node)), None)
    stated = top.properties
    is_game = "AW" not in stated and ("AB" not in stated or "HA" in stated)
    if is_game and prompted is None:  # its moves lead up to the problem
        return trunk[-1], None
    start = trunk[prompted or 0]
    solver = marks.to_play(start) or {c.letter: c for c in Colour}.get(start.get("PL").upper())
    ways = list(first_moves(start))
    if solver and len(ways) == 1 and mover(ways[0][-1]) is not solver and ways[0][-1] in trunk:
        return ways[0][-1], solver  # the opponent's move sets the problem
    return start, solver


def _is_judged(node: Node) -> bool:
    return marks.verdict(node) is not None or not node.properties.keys().isdisjoint(("TE", "BM"))
