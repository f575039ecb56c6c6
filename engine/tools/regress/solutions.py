"""From a tree of marked lines to the first moves that are right, or wrong."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from engine.games.colour import Colour
from engine.records.tree import Node
from engine.tools.regress import marks

Scorer = Callable[[Node, Colour], bool | None]  # what one node says of the solver's line


class Solution(NamedTuple):
    solver: Colour
    nodes: list[Node]  # of first moves
    avoid: bool


def mover(node: Node) -> Colour | None:
    return next((colour for colour in Colour if colour.letter in node.properties), None)


def has_setup(node: Node) -> bool:
    return not node.properties.keys().isdisjoint(("AB", "AW", "AE"))


def continuations(node: Node) -> list[Node]:
    """List a node's children, but for those whose setup stones begin another position."""
    return [child for child in node.children if not has_setup(child)]


def first_moves(start: Node) -> Iterator[list[Node]]:
    """Yield the way to each next move. Some books put a node with only a title before it."""
    waiting = [[child] for child in reversed(continuations(start))]
    while waiting:
        way = waiting.pop()
        if mover(way[-1]):
            yield way
        else:  # the title is the first node, and a long run of others adds nothing
            waiting.extend([way[0], child] for child in reversed(continuations(way[-1])))


def solve(start: Node, solver: Colour | None = None) -> Solution | None:
    """Find the marked solution. Words outrank annotations, as a failed line may hold a tesuji."""
    ways = list(first_moves(start))
    movers = [colour for way in ways if (colour := mover(way[-1]))]
    if not movers:
        return None
    solver = solver if solver in movers else movers[0]
    ways = [way for way in ways if mover(way[-1]) is solver]
    judges: list[Scorer] = [_by_words, _by_annotation]
    # Along a single line that sets no task, GB and GW only say who is winning.
    if marks.is_start(start) or marks.to_play(start) or _has_choices(start):
        judges.append(_by_outcome)
    verdicts: dict[Node, bool] = {}
    for judge in judges:
        found = {way[-1]: _verdict(way, solver, judge) for way in ways}
        verdicts = {node: each for node, each in found.items() if each is not None} | verdicts
        if right := [node for node, is_right in verdicts.items() if is_right]:
            return Solution(solver, right, avoid=False)
    unmarked = [way[-1] for way in ways if way[-1] not in verdicts]
    if verdicts and unmarked and not marks.is_start(start):
        return Solution(solver, unmarked, avoid=False)  # the setter marks only the failures
    return Solution(solver, list(verdicts), avoid=True) if verdicts else None


def _verdict(way: list[Node], solver: Colour, judge: Scorer) -> bool | None:
    """Judge a line: right if it reaches a right mark first, wrong if a wrong one can be forced."""
    if (titled := judge(way[0], solver)) is not None:
        return titled
    waiting, unmarked, lost = [way[-1]], [], set()
    while waiting:
        node = waiting.pop()
        if said := judge(node, solver):
            return True
        if said is False:
            lost.add(node)
        elif not marks.is_start(node):  # that is another problem
            unmarked.append(node)
            waiting.extend(continuations(node))
    for node in reversed(unmarked):  # children before their parents
        ends = [child in lost for child in continuations(node)]
        if any(ends) and (mover(node) is solver or all(ends)):
            lost.add(node)
    return False if way[-1] in lost else None


def _has_choices(node: Node) -> bool:
    while len(further := continuations(node)) == 1:
        node = further[0]
    return bool(further)


def _by_words(node: Node, solver: Colour) -> bool | None:
    said = marks.verdict(node)
    if said is False and mover(node) is solver.opponent and node.children:
        return None  # the opponent's mistake, which the rest of the line punishes
    return said


def _by_annotation(node: Node, solver: Colour) -> bool | None:
    """Solve by TE for a tesuji, BM for a bad move, and WV, uliGo's "wrong variation"."""
    is_solvers = mover(node) is solver
    if "WV" in node.properties or (is_solvers and "BM" in node.properties):
        return False
    return True if is_solvers and "TE" in node.properties else None


def _by_outcome(node: Node, solver: Colour) -> bool | None:
    favoured = marks.favoured(node)
    return None if favoured is None else favoured is solver
