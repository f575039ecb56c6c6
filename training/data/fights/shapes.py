"""Random shapes, as boolean [height, width] masks."""

import functools

import numpy as np
from numpy.random import Generator

from engine.games.go.regions import adjacent

STEPS = (0, 1), (1, 0), (0, -1), (-1, 0)
DIAGONALS = (1, 1), (1, -1), (-1, 1), (-1, -1)
GROWTH = 4  # a blob gains up to a point for every so many that it has
STRAIGHT_ON = 0.6  # a snake's liking for it, where a turn has at most 1
PATCH_SIDE = 3.0  # points


class MisfitError(Exception):
    """The drawing went wrong. That is common and cheap: start another."""


def count(mask: np.ndarray) -> int:
    return int(np.count_nonzero(mask))


def around(mask: np.ndarray, distance: int = 1) -> np.ndarray:
    """Mark the mask, and all within so many king's moves of it."""
    for _ in range(2 * distance):
        wider = mask.copy()
        wider[1:] |= mask[:-1]
        wider[:-1] |= mask[1:]
        mask = wider.T
    return mask


def shifted(mask: np.ndarray, down: int, across: int) -> np.ndarray:
    """Mark each point that has the mask at that offset, wrapping around the edges."""
    return np.roll(mask, (-down, -across), (0, 1))


def inland(shape: tuple[int, ...], margin: int) -> np.ndarray:
    mask = np.zeros(shape, bool)
    mask[margin : shape[0] - margin, margin : shape[1] - margin] = True
    return mask


def some_of(mask: np.ndarray, number: int, random: Generator) -> np.ndarray:
    """Choose that many of the mask's points, or all of them."""
    chosen = np.zeros(mask.shape, bool)
    chosen.flat[random.permutation(np.flatnonzero(mask))[:number]] = True
    return chosen


def one_of(mask: np.ndarray, random: Generator) -> np.ndarray:
    if not mask.any():
        raise MisfitError
    return some_of(mask, 1, random)


def point_of(mask: np.ndarray) -> tuple[int, int]:
    """Return the row and column of the mask's first point."""
    return divmod(int(mask.argmax()), mask.shape[1])


def blob(seed: np.ndarray, room: np.ndarray, size: int, random: Generator) -> np.ndarray:
    """Grow the seed within `room` towards `size` points."""
    while (had := count(seed)) < size and (rim := adjacent(seed) & room & ~seed).any():
        seed = seed | some_of(rim, min(1 + had // GROWTH, size - had), random)
    return seed


def snake(start: np.ndarray, room: np.ndarray, length: int, random: Generator) -> np.ndarray:
    """Draw a winding line of at most `length` points that never comes back to touch itself."""
    is_open = np.pad(room, 1)
    path = [tuple(x + 1 for x in point_of(start))]
    heading = random.integers(len(STEPS))
    while len(path) < length:
        row, column = path[-1]
        likings = random.random(len(STEPS)) + STRAIGHT_ON * (np.arange(len(STEPS)) == heading)
        ways = [(row + down, column + across) for down, across in STEPS]
        likings *= [is_open[way] and way not in path[-2:] for way in ways]
        if not likings.any():
            break
        heading = likings.argmax()
        for row, column in path[-2:-1]:
            is_open[row - 1 : row + 2, column - 1 : column + 2] = False
        path.append(ways[heading])
    body = np.zeros_like(is_open)
    body[tuple(zip(*path, strict=True))] = True
    return body[1:-1, 1:-1]


def terrain(shape: tuple[int, ...], random: Generator) -> np.ndarray:
    """Draw smooth noise, spread evenly between 0 and 1."""
    heights = (_blur(shape[0]) @ random.normal(size=shape) @ _blur(shape[1])).ravel()
    return heights.argsort().argsort().reshape(shape) / heights.size


@functools.cache
def _blur(side: int) -> np.ndarray:
    return np.exp(-((np.subtract.outer(np.arange(side), np.arange(side)) / PATCH_SIDE) ** 2))


def patches(shape: tuple[int, ...], share: float, random: Generator) -> np.ndarray:
    return terrain(shape, random) < share


def distances(mask: np.ndarray) -> np.ndarray:
    """Count the steps from each point to the mask; they are all equal if it is empty."""
    steps = np.zeros(mask.shape)
    while mask.any() and not mask.all():
        steps += ~mask
        mask = mask | adjacent(mask)
    return steps
