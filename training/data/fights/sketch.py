"""A fight as it is being drawn: the part that each point plays in it."""

import functools
from enum import IntEnum

import numpy as np
from numpy.random import Generator

from engine.games.colour import Colour
from engine.games.go.regions import adjacent, flood, regions
from training.data.fights.shapes import (
    DIAGONALS,
    MisfitError,
    around,
    blob,
    count,
    inland,
    one_of,
    patches,
    point_of,
    shifted,
    some_of,
)

ROUND_EYE_SHARE = 0.5  # of eyes, which lack a corner stone
SMALLEST_OUTSIDE = 10  # points; a wall would not live in less
LARGEST_POCKET = 6  # points that the wall cannot reach, and that the groups at stake fill


class Part(IntEnum):
    FREE = 0
    PREY = 1  # the defender's group at stake
    PREY_EYE = 2
    RIVAL = 3  # the hunter's group at stake, in a race
    RIVAL_EYE = 4
    DAME = 5
    SLACK = 6  # empty, but so close to a wall that it cannot be an eye: the search sees it filled
    HUNTER_WALL = 7  # walls are alive
    DEFENDER_WALL = 8
    WALL_EYE = 9


ARENA = Part.PREY, Part.PREY_EYE, Part.RIVAL, Part.RIVAL_EYE, Part.DAME
EYE_OF = {Part.PREY: Part.PREY_EYE, Part.RIVAL: Part.RIVAL_EYE}


class Sketch:
    def __init__(self, shape: tuple[int, int], random: Generator) -> None:
        self.shape, self.random = shape, random
        self.parts = np.zeros(shape, np.int8)
        self.far_side = np.zeros(shape, bool)  # where the wall is the defender's

    def __getitem__(self, parts: Part | tuple[Part, ...]) -> np.ndarray:
        return _is_one_of(parts).take(self.parts)

    def draw(self, mask: np.ndarray, part: Part) -> None:
        """Give a part to those of the points that are still free."""
        self.parts[mask & self[Part.FREE]] = part

    def stones(self, defender: Colour) -> np.ndarray:
        hunters = self[Part.RIVAL, Part.HUNTER_WALL]
        return defender * self[Part.PREY, Part.DEFENDER_WALL] + defender.opponent * hunters

    def thicken(self, body: Part, share: float, room: np.ndarray) -> None:
        self.draw(adjacent(self[body]) & room & patches(self.shape, share, self.random), body)

    def add_eye(self, body: Part, size: int, room: np.ndarray) -> None:
        """Add an eye somewhere along the body, with stones all around it."""
        allowed = ~around(~(self[Part.FREE, body] & room))
        eye = blob(one_of(allowed & around(self[body]), self.random), allowed, size, self.random)
        shell = around(eye)
        if self.random.random() < ROUND_EYE_SHARE:
            corners = shell & ~eye & ~adjacent(eye) & ~adjacent(self[body]) & inland(self.shape, 1)
            corners &= ~around(eye & ~inland(self.shape, 1))
            shell = shell & ~some_of(corners, 1, self.random)
        self.draw(shell, body)
        self.parts[eye] = EYE_OF.get(body, Part.WALL_EYE)

    def add_false_eye(self, room: np.ndarray) -> None:
        """Add a false eye at a bend of the prey. In a ring, whose halves meet, it is real."""
        bend, down, across = self._bend(~around(~room))
        row, column = point_of(bend)
        shell = around(bend)
        shell[row + down, column + across] = shell[row - down, column - across] = False
        self.draw(shell, Part.PREY)
        self.parts[bend] = Part.PREY_EYE

    def add_cutting_point(self, room: np.ndarray) -> None:
        self.parts[self._bend(room)[0]] = Part.DAME

    def add_liberties(self, body: Part, number: int, room: np.ndarray) -> None:
        """Add liberties, scattered or in a few runs."""
        beside = adjacent(self[body]) & self[Part.FREE] & room
        runs = int(self.random.integers(1, number + 1)) if number else 0
        seeds = some_of(beside, runs, self.random)
        self.draw(blob(seeds, beside, number, self.random), Part.DAME)

    def enclose(self, looseness: float = 0.0) -> None:
        """Wall the arena in, standing back from it along about that share of the way."""
        free, near = self[Part.FREE], around(self[ARENA])
        loose = patches(self.shape, looseness, self.random)
        outside = np.zeros(self.shape, bool)
        for region in regions(free & ~near & ~(around(near) & loose)):
            outside |= region & (count(region) >= SMALLEST_OUTSIDE)
        rim = around(outside) & free & ~outside
        wall = flood(rim, free & ~outside)
        delicate = around(self[Part.PREY_EYE, Part.DAME, Part.DEFENDER_WALL])
        slack = wall & loose & ~rim & adjacent(rim) & ~delicate
        slack = flood(adjacent(self[Part.PREY]), slack)
        slack &= ~adjacent(wall & ~slack & ~flood(rim, wall & ~slack))
        if not wall.any() or count(free & ~outside & ~wall) > LARGEST_POCKET:
            raise MisfitError
        self.draw(slack, Part.SLACK)
        self.draw(wall & self.far_side, Part.DEFENDER_WALL)
        self.draw(wall, Part.HUNTER_WALL)
        self.draw(~outside & self.far_side, Part.RIVAL)
        self.draw(~outside, Part.PREY)

    def _bend(self, room: np.ndarray) -> tuple[np.ndarray, int, int]:
        """Find a stone at which a thin part of the prey turns, and the way to the inside."""
        down, across = DIAGONALS[self.random.integers(len(DIAGONALS))]
        prey, free = self[Part.PREY], self[Part.FREE]
        arms = shifted(prey, down, 0) & shifted(prey, 0, across) & ~shifted(prey, down, across)
        is_bare = shifted(free, -down, 0) & shifted(free, 0, -across)
        bends = prey & arms & is_bare & room & inland(self.shape, 1)
        return one_of(bends, self.random), down, across


@functools.cache
def _is_one_of(parts: Part | tuple[Part, ...]) -> np.ndarray:
    return np.isin(np.arange(len(Part)), parts)
