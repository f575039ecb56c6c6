"""The count, under each kind of scoring and tax."""

from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.go.rules import Rules, Scoring, Tax
from engine.games.go.scoring.eyes import TWO_EYES, EyeSpace
from engine.games.go.scoring.groups import Group, find_groups
from engine.games.go.scoring.shapes import Points, Side, pieces, touching


class Count(NamedTuple):
    """What the board is worth. Komi, earlier captures and compensation are left to the caller."""

    owner: np.ndarray  # int8 [h, w]: who scores the point. Under territory scoring, no live stone
    seki: np.ndarray  # bool [h, w]: living stones whose group lacks two eyes
    points: dict[Colour, int]  # owned points, plus dead stones by territory, less any group tax

    @property
    def lead(self) -> int:
        """Black's."""
        return self.points[Colour.BLACK] - self.points[Colour.WHITE]


def count(stones: np.ndarray, dead: np.ndarray, rules: Rules) -> Count:
    """Count a board, int8 [h, w], on which the `dead` stones, bool [h, w], still stand."""
    result = Count(np.zeros(stones.shape, np.int8), np.zeros(stones.shape, bool), {})
    sides = {colour: Side.of(colour, stones, dead.astype(bool)) for colour in Colour}
    for colour, side in sides.items():
        opponent = sides[colour.opponent]
        territory = side.reach() - opponent.reach() - side.friends
        for group in find_groups(side, opponent):
            eyes, eye_points = _eyes(side, group)
            if eyes < TWO_EYES:
                _mark(result.seki, group.stones, True)
                if rules.tax is not Tax.NONE:
                    territory -= group.space
            if rules.scoring is Scoring.TERRITORY:
                territory -= _to_be_filled(side, group, eye_points)
        by_area = rules.scoring is Scoring.AREA
        _mark(result.owner, territory | side.friends if by_area else territory, colour)
        result.points[colour] = len(territory) + len(side.friends if by_area else side.prisoners)
        if rules.tax is Tax.ALL:
            result.points[colour] -= _group_tax(side.friends, territory)
    return result


def _eyes(side: Side, group: Group) -> tuple[int, Points]:
    """How many eyes a group has, and the points that make them."""
    total, points = 0, set()
    for piece in pieces(group.space):
        space = EyeSpace(side, piece, set(group.false_eyes))
        if eyes := space.eyes():
            total += eyes
            points |= space.points
    return total, points


def _to_be_filled(side: Side, group: Group, eye_points: Points) -> Points:
    """False eyes on which eyeless stones hang, and the points that capture a throw-in there."""
    forced = {
        point
        for point, parts in group.false_eyes.items()
        if any(part.isdisjoint(eye_points) for part in parts)
    }
    return forced | touching(forced & side.prisoners)


def _group_tax(stones: Points, territory: Points) -> int:
    """The two eyes that each separate group could never fill."""
    return sum(min(len(piece & territory), TWO_EYES) for piece in pieces(stones | territory))


def _mark(grid: np.ndarray, points: Points, value: int) -> None:
    for point in points:
        grid[point] = value
