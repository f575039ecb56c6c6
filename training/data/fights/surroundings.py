"""Filling the board outside a sketch: with part of a real game, or with settled territories."""

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import as_setup
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood, regions
from training.data.fights.shapes import (
    MisfitError,
    around,
    count,
    distances,
    inland,
    patches,
    some_of,
    terrain,
)
from training.data.fights.sketch import ARENA, Part, Sketch

WALLS = Part.HUNTER_WALL, Part.DEFENDER_WALL
WALL_LIBERTIES = 5  # outside the arena, for every chain of a wall with no eyes
MOST_NOTCHES, MOST_DEAD_STONES = 6, 5
SMALLEST_TERRITORY = 14  # points, its stones included
BORDER_NOISE = 5.0  # lines by which a border between territories wanders
HOLES = (2, 4), (4, 2), (2, 2), (1, 3), (3, 1), (1, 2), (2, 1), (1, 1)
HOLE_SHARE = 0.3  # of the places where a large hole would fit


def natural(sketch: Sketch, defender: Colour, game: np.ndarray) -> np.ndarray:
    """Surround a sketch with the stones of `game`, but for those that would endanger a wall."""
    random, outside = sketch.random, sketch[Part.FREE]
    stones = np.where(outside, game, sketch.stones(defender))
    for margin in range(random.integers(3), 3):
        for wall, enemy in zip(WALLS, (defender, defender.opponent), strict=True):
            spared = patches(sketch.shape, 1 / (1 + 2 * margin**2), random)
            stones[outside & (stones == enemy) & around(sketch[wall], 2) & ~spared] = 0
        roughened = _roughened(sketch, stones, defender.opponent)
        for trial in roughened, stones:
            trial = np.where(outside, breathing(trial), trial)
            if _walls_hold(sketch, trial):
                return trial
    raise MisfitError


def settled(sketch: Sketch, defender: Colour, hunters_points: int) -> np.ndarray:
    """Surround a sketch with pass-alive territories, of which the hunter gets about so much."""
    outside, stones = sketch[Part.FREE], sketch.stones(defender)
    walls = [sketch[wall] & adjacent(outside) for wall in WALLS]
    remoteness = distances(walls[0]) - distances(walls[1]) / 2
    remoteness += BORDER_NOISE * terrain(sketch.shape, sketch.random)
    remoteness += 2 * BORDER_NOISE * _slope(sketch)
    hunters = np.zeros(sketch.shape, bool)
    wanted = max(hunters_points - count(sketch[Part.HUNTER_WALL]), SMALLEST_TERRITORY)
    hunters.flat[np.where(outside, remoteness, np.inf).argsort(axis=None)[:wanted]] = True
    stones[outside] = np.where(hunters, defender.opponent, defender)[outside]
    for colour in Colour:
        for region in regions((stones == colour) & ~sketch[ARENA]):
            if count(region) < SMALLEST_TERRITORY:
                stones[region & outside] = colour.opponent
    owners = stones.copy()
    _punch_eyes(sketch, stones)
    try:
        alive = Go(*sketch.shape[::-1], setup=as_setup(stones)).pass_alive()
    except MiaiError:  # a chain with no liberty
        raise MisfitError from None
    if (alive != owners)[sketch[Part.FREE, *WALLS]].any():
        raise MisfitError
    return stones


def opened(sketch: Sketch, stones: np.ndarray) -> np.ndarray:
    """Open settled territories as people leave them: mostly empty, with a few dead stones."""
    random, stones = sketch.random, stones.copy()
    for colour in Colour:
        own = flood(stones == colour, (stones != colour.opponent) & sketch[Part.FREE])
        deep = own & ~around(~own & ~(stones == colour)) & sketch[Part.FREE]
        deep &= patches(sketch.shape, 0.5 + random.random(), random)
        stones[deep] = 0
        dead = some_of(deep & ~adjacent(~deep), int(random.integers(MOST_DEAD_STONES)), random)
        stones[dead] = colour.opponent
    return stones


def breathing(stones: np.ndarray) -> np.ndarray:
    """Return the board without the chains that have no liberty."""
    beside_air = adjacent(stones == 0)
    return sum((colour * flood(beside_air, stones == colour) for colour in Colour), 0 * stones)


def _slope(sketch: Sketch) -> np.ndarray:
    """Draw a slope that rises by about 1 across the board, in a random direction."""
    angle, (rows, columns) = 2 * np.pi * sketch.random.random(), np.indices(sketch.shape)
    return (np.cos(angle) * rows + np.sin(angle) * columns) / max(sketch.shape)


def _punch_eyes(sketch: Sketch, stones: np.ndarray) -> None:
    """Punch holes with one colour all around, and a stone next to each of their points."""
    outside = sketch[Part.FREE]
    for tall, wide in HOLES:
        solid = outside & ~around(stones == 0)
        solid &= ~around(stones == Colour.BLACK) | ~around(stones == Colour.WHITE)
        if tall > 1 and wide > 1:
            solid &= inland(sketch.shape, 1)
        fits = np.lib.stride_tricks.sliding_window_view(solid, (tall, wide)).all((2, 3))
        places = sketch.random.permutation(np.argwhere(fits)).tolist()
        for row, column in places[: None if tall * wide == 1 else int(HOLE_SHARE * len(places))]:
            near = stones[max(row - 1, 0) : row + tall + 1, max(column - 1, 0) : column + wide + 1]
            if near.all():
                stones[row : row + tall, column : column + wide] = 0


def _roughened(sketch: Sketch, stones: np.ndarray, hunter: Colour) -> np.ndarray:
    """Give the hunter's wall bumps and diagonal steps, as in a game."""
    random, wall, stones = sketch.random, sketch[Part.HUNTER_WALL], stones.copy()
    beside = adjacent(wall) & sketch[Part.FREE] & (stones == 0)
    stones[beside & (random.random(sketch.shape) < random.random() / 2)] = hunter
    spare = wall & ~adjacent(~sketch[Part.FREE, Part.HUNTER_WALL]) & adjacent(sketch[Part.FREE])
    spare &= ~around(sketch[Part.FREE] & (stones == hunter.opponent))
    stones[some_of(spare, int(random.integers(MOST_NOTCHES + 1)), random)] = 0
    return stones


def _walls_hold(sketch: Sketch, stones: np.ndarray) -> bool:
    air = (stones == 0) & sketch[Part.FREE, *WALLS]
    needed = max(WALL_LIBERTIES, count(sketch[Part.DAME]))
    facing = sketch[WALLS] & adjacent(sketch[*ARENA, Part.SLACK])
    for colour in Colour:
        for chain in regions(flood(facing, stones == colour)):
            liberties = adjacent(chain)
            has_eyes = (liberties & sketch[Part.WALL_EYE]).any()
            if not has_eyes and count(liberties & air) < needed:
                return False
    return True
