"""Sets of points, and the final position as such sets."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour

Point = tuple[int, int]  # row, column
Points = set[Point]


def around(point: Point) -> Points:
    """The four neighbours, on the board or not."""
    row, column = point
    return {(row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)}


def touching(points: Iterable[Point]) -> Points:
    return {neighbour for point in points for neighbour in around(point)}


def spread(seeds: Points, within: Points, steps: Callable[[Point], Points] = around) -> Points:
    """The seeds, and what can be walked to from them."""
    reached, waiting = set(seeds), list(seeds)
    while waiting:
        new = (steps(waiting.pop()) & within) - reached
        reached |= new
        waiting.extend(new)
    return reached


def pieces(points: Points) -> list[Points]:
    """The connected parts."""
    left, found = set(points), []
    while left:
        found.append(spread({left.pop()}, points))
        left -= found[-1]
    return found


def points_of(mask: np.ndarray) -> Points:
    return {(row, column) for row, column in np.argwhere(mask).tolist()}


class Side(NamedTuple):
    """The final position as one player sees it."""

    board: Points
    empty: Points
    friends: Points  # living stones
    enemies: Points  # the opponent's living stones
    prisoners: Points  # the opponent's dead stones

    @staticmethod
    def of(colour: Colour, stones: np.ndarray, dead: np.ndarray) -> "Side":
        own, other = stones == colour, stones == colour.opponent
        masks = np.ones_like(own), stones == 0, own & ~dead, other & ~dead, other & dead
        return Side(*map(points_of, masks))

    def reach(self, barriers: Iterable[Point] = ()) -> Points:
        """Where the living stones can walk to without crossing an enemy or a barrier."""
        return spread(self.friends, self.board.difference(self.enemies, barriers))
