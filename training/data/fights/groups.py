"""Drawing rings, long groups and capturing races. Who wins them is left to the search.

The shares below are judgement, not measurement.
"""

import numpy as np

from engine.games.go.features.eyes import EYE_LIBERTIES, LARGEST_DEAD_SHAPE
from engine.games.go.regions import adjacent
from training.data.batches import pick
from training.data.fights.shapes import (
    MisfitError,
    around,
    blob,
    count,
    inland,
    one_of,
    patches,
    point_of,
    snake,
    some_of,
)
from training.data.fights.sketch import Part, Sketch

EYE_SIZES = {1: 0.42, 2: 0.14, 3: 0.17, 4: 0.13, 5: 0.1, 6: 0.04}
ONLY_EYE_SIZES = {1: 0.15, 2: 0.08, 3: 0.25, 4: 0.24, 5: 0.2, 6: 0.08}
# The prey's real eyes and false ones.
LONE_EYES = {(0, 0): 0.22, (1, 0): 0.36, (2, 0): 0.12, (0, 1): 0.08, (1, 1): 0.1, (0, 2): 0.12}
RACING_EYES = {(0, 0): 0.6, (1, 0): 0.32, (0, 1): 0.05, (2, 0): 0.03}
RING_FIGHTS = {"lone": 0.45, "inner race": 0.42, "outer race": 0.13}
CUTTING_POINTS = {0: 0.72, 1: 0.21, 2: 0.07}
INNER_EYE_SHARE, OUTER_EYE_SHARE = 0.8, 0.35  # of rivals
TERRITORY_SIZES, LIVING_TERRITORY = (4, 24), 12  # points; with so many it needs no other eye
DOOR_SHARE, LOOSE_SHARE, TAIL_SHARE = 0.3, 0.55, 0.5
LARGEST_CORE, LONGEST_SNAKE = 0.13, 0.14  # of the board
NEAR_SIDE = 0.62  # of the board's width: the prey's room, if the rival lies beside it
MOST_SHARED, MOST_OUTER, MOST_SEAM, RACE_SPREAD = 6, 9, 5, 4
SMALLEST_GROUP = 7
ATTEMPTS = 4  # to find a bend


def ring(sketch: Sketch, fights: dict[str, float] = RING_FIGHTS) -> None:
    random, fight = sketch.random, pick(fights, sketch.random)
    room = _near_side(sketch) if fight == "outer race" else inland(sketch.shape, 0)
    _add_core(sketch, ~around(~room) & inland(sketch.shape, int(random.integers(1, 4))), fight)
    sketch.draw(around(~sketch[Part.FREE]), Part.PREY)
    if random.random() < TAIL_SHARE:
        free = sketch[Part.FREE] & room
        start = one_of(adjacent(sketch[Part.PREY]) & free, random)
        sketch.draw(snake(start, free, _size(sketch, 2, LONGEST_SNAKE / 2), random), Part.PREY)
    _finish(sketch, room, fight == "outer race")


def ring_around_territory(sketch: Sketch) -> None:
    """Draw a ring for training only, since no search proves that the group inside lives."""
    ring(sketch, {"territory": 1.0})


def long_group(sketch: Sketch) -> None:
    _add_snake(sketch, room := inland(sketch.shape, 0))
    _finish(sketch, room, has_outer_rival=False)


def race(sketch: Sketch) -> None:
    _add_snake(sketch, room := _near_side(sketch))
    _finish(sketch, room, has_outer_rival=True)


def _size(sketch: Sketch, least: int, share: float) -> int:
    return int(sketch.random.integers(least, max(least, round(share * sketch.parts.size)) + 1))


def _near_side(sketch: Sketch) -> np.ndarray:
    return np.indices(sketch.shape)[1] < NEAR_SIDE * sketch.shape[1] - 1


def _add_snake(sketch: Sketch, room: np.ndarray) -> None:
    length = _size(sketch, SMALLEST_GROUP, LONGEST_SNAKE) + min(sketch.shape) // 2
    room = room & inland(sketch.shape, int(sketch.random.integers(3)))
    sketch.draw(snake(one_of(room, sketch.random), room, length, sketch.random), Part.PREY)


def _add_core(sketch: Sketch, room: np.ndarray, fight: str) -> None:
    """Draw the hunter's group inside the ring, and its liberties."""
    random, is_rival = sketch.random, fight == "inner race"
    body, size = Part.RIVAL if is_rival else Part.HUNTER_WALL, _size(sketch, 1, LARGEST_CORE)
    size = int(random.integers(1, size + 1)) + is_rival * SMALLEST_GROUP // 2
    grow = snake if random.random() < TAIL_SHARE else blob
    sketch.draw(grow(one_of(room & inland(sketch.shape, 3), random), room, size, random), body)
    if is_rival:
        if random.random() < INNER_EYE_SHARE:
            sketch.add_eye(body, pick(ONLY_EYE_SIZES, random), room)
        sketch.add_liberties(body, int(random.integers(MOST_SHARED + 1)), room)
    else:
        (_add_territory if fight == "territory" else _make_alive)(sketch, body, room)
        loose = patches(sketch.shape, random.random() ** 2, random)
        sketch.draw(adjacent(sketch[body]) & room & loose, Part.SLACK)


def _make_alive(sketch: Sketch, wall: Part, room: np.ndarray) -> None:
    for size in 1, int(sketch.random.integers(1, 4)):
        sketch.add_eye(wall, size, room)


def _add_territory(sketch: Sketch, wall: Part, room: np.ndarray) -> None:
    sketch.add_eye(wall, int(sketch.random.integers(*TERRITORY_SIZES)), room)
    if count(sketch[Part.WALL_EYE]) < LIVING_TERRITORY:
        sketch.add_eye(wall, 1, room)


def _finish(sketch: Sketch, room: np.ndarray, has_outer_rival: bool) -> None:
    """Complete a drawing, from the bare prey to the wall around it."""
    random, is_race = sketch.random, has_outer_rival or sketch[Part.RIVAL].any()
    for _ in range(random.integers(3)):
        sketch.thicken(Part.PREY, 0.6 * random.random(), room)
    real, false = pick(RACING_EYES if is_race else LONE_EYES, random)
    for _ in range(real):
        sizes = ONLY_EYE_SIZES if real + false == 1 and not is_race else EYE_SIZES
        sketch.add_eye(Part.PREY, pick(sizes, random), room)
    cuts = pick(CUTTING_POINTS, random)
    for add in [sketch.add_false_eye] * false + [sketch.add_cutting_point] * cuts:
        for _ in range(ATTEMPTS):
            try:
                add(room)
                break
            except MisfitError:
                continue
    if has_outer_rival:
        _add_outer_rival(sketch)
    if is_race:
        lead = _liberties(sketch, Part.RIVAL) - _eye_liberties(sketch, Part.PREY_EYE)
        outer = max(lead + int(random.integers(-RACE_SPREAD, RACE_SPREAD - 1)), 0)
    else:
        outer = int(random.integers(1, MOST_OUTER + 1))
        if random.random() < DOOR_SHARE:
            _add_door(sketch)
    sketch.add_liberties(Part.PREY, outer, room)
    is_loose = not is_race and outer > 2 and random.random() < LOOSE_SHARE
    sketch.enclose(random.random() * is_loose)


def _eye_liberties(sketch: Sketch, eye: Part) -> int:
    return EYE_LIBERTIES[min(count(sketch[eye]), LARGEST_DEAD_SHAPE)]


def _liberties(sketch: Sketch, rival: Part) -> int:
    dame = adjacent(sketch[rival]) & sketch[Part.DAME]
    return count(dame) + _eye_liberties(sketch, Part.RIVAL_EYE)


def _add_outer_rival(sketch: Sketch) -> None:
    """Draw a rival along a straight seam, at whose ends the walls cut each other."""
    random, (rows, columns) = sketch.random, np.indices(sketch.shape)
    seam = columns[~sketch[Part.FREE]].max() + 2
    top, _ = point_of(one_of(sketch[Part.PREY] & (columns == seam - 2), random))
    band = (rows >= top) & (rows < top + random.integers(1, MOST_SEAM + 1))
    sketch.far_side = columns >= seam
    sketch.draw(band & (columns == seam - 1), Part.PREY)
    shared = band & ~adjacent(~band) & (columns == seam)
    sketch.draw(some_of(shared, int(random.integers(MOST_SEAM)), random), Part.DAME)
    sketch.draw(band & (columns <= seam + 1) & sketch.far_side, Part.RIVAL)
    room = columns > seam
    start = one_of(sketch[Part.RIVAL] & room, random)
    length = _size(sketch, SMALLEST_GROUP, LONGEST_SNAKE / 2)
    sketch.draw(snake(start, room, length, random), Part.RIVAL)
    sketch.thicken(Part.RIVAL, 0.5 * random.random(), room)
    if random.random() < OUTER_EYE_SHARE:
        sketch.add_eye(Part.RIVAL, pick(EYE_SIZES, random), room)
    sketch.add_liberties(Part.RIVAL, int(random.integers(1, MOST_OUTER + 1)), room)


def _add_door(sketch: Sketch) -> None:
    """Draw a living group of the defender's, one move away from the prey."""
    random, room = sketch.random, ~around(~sketch[Part.FREE])
    door = one_of(adjacent(sketch[Part.PREY]) & sketch[Part.FREE] & adjacent(room), random)
    start = one_of(adjacent(door) & room, random)
    sketch.draw(snake(start, room, _size(sketch, 2, LONGEST_SNAKE / 4), random), Part.DEFENDER_WALL)
    _make_alive(sketch, Part.DEFENDER_WALL, room)
    sketch.draw(door, Part.DAME)
