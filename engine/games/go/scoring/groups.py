"""Which stones live together, and which of the points that they surround can be eyes."""

import itertools
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from engine.games.go.scoring.shapes import Point, Points, Side, around, pieces, spread, touching

# Gaps (*) too narrow for the opponent to push through. X is a living stone, "." a point that is
# empty, friendly or holds a prisoner, "?" anything, and "#" lies off the board.
_LINKS = (
    "XX *. X.",  # bamboo joint
    ".X? .*. .X?",  # one-point jump
    "X.. .*X X..",  # two knight's moves
    "?.? X*X ?#?",  # jump along the edge
    "XX *. #?",  # under a wall on the second line
    ".X? .*. ?#?",  # under a stone on the second line
)


class Group(NamedTuple):
    """Living stones that the opponent cannot part, with the space that only they can reach."""

    stones: Points
    space: Points
    # Each point that must be filled to connect, with the parts of the group that hang on it.
    false_eyes: dict[Point, list[Points]]


def find_groups(side: Side, opponent: Side) -> Iterator[Group]:
    """Dame need not be filled: stones are taken to connect across them, but not across links."""
    own_links, enemy_links = _links(side), _links(opponent)
    reach, enemy_reach = side.reach(enemy_links), opponent.reach(own_links)
    contested = enemy_reach | (own_links & touching(enemy_reach))
    dame = reach & contested
    strings = [piece & side.friends for piece in pieces(side.friends | dame)]
    for extent in pieces(reach):
        stones = extent & side.friends
        space = extent - stones - dame
        yield Group(stones, space, _false_eyes(stones, space, strings))


def _false_eyes(stones: Points, space: Points, strings: list[Points]) -> dict[Point, list[Points]]:
    """The ends of eye spaces without which the group falls apart.

    A ring stays whole without any one point, which is why a two-headed dragon lives.
    """
    leaders = {stone: min(string) for string in strings for stone in string & stones}
    body = stones | space
    steps = {point: around(point) for point in body}
    for stone, leader in leaders.items():  # a step to its leader and back crosses a string's dame
        steps[stone].add(leader)
        steps[leader].add(stone)
    false_eyes = {}
    for point in space:
        if len(around(point) & space) <= 1:
            walls = {leaders[stone] for stone in around(point) & stones}
            parts = [spread({wall}, body - {point}, steps.__getitem__) for wall in walls]
            if parts and not around(point) & body <= parts[0]:
                false_eyes[point] = parts
    return false_eyes


def _links(side: Side) -> Points:
    passable = side.empty | side.friends | side.prisoners

    def fits(point: Point, symbol: str) -> bool:
        if symbol == "#":
            return point not in side.board
        return point in (side.friends if symbol == "X" else passable)

    return {
        (row, column)
        for row, column in side.empty & touching(side.friends)
        for pattern in _link_patterns()
        if all(fits((row + down, column + right), symbol) for down, right, symbol in pattern)
    }


@cache
def _link_patterns() -> set[frozenset[tuple[int, int, str]]]:
    """Every link in every orientation, as offsets from its gap."""
    patterns = set()
    for link, flip, mirror in itertools.product(_LINKS, (1, -1), (1, -1)):
        cells = [
            (row, column, symbol)
            for row, line in enumerate(link.split())
            for column, symbol in enumerate(line)
        ]
        top, left = next((row, column) for row, column, symbol in cells if symbol == "*")
        offsets = [(flip * (r - top), mirror * (c - left), s) for r, c, s in cells if s in "X.#"]
        patterns |= {frozenset(offsets), frozenset((c, r, s) for r, c, s in offsets)}
    return patterns
