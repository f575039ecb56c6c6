"""A ladder that runs down a lane in the defender's territory, so a prey that gets away is safe.

The rest of the board is pass-alive.
"""

import itertools

import numpy as np

from engine.games.colour import Colour
from engine.games.go.rules import DEFAULT_RULES
from training.data.fights import surroundings
from training.data.fights.fight import set_up
from training.data.fights.ladders import chain_at, chase, read
from training.data.fights.shapes import MisfitError, around, count
from training.data.fights.sketch import Part, Sketch

LANE = 2  # empty lines to each side of the run
EDGE_LANE = 1  # with more room, a net would do
HEAD_START = 2, 4  # steps already run. Between the thick walls where it began, a net would do
STEPS_TO_BEND = 3, 7
# A defender's stone and two of the hunter's: how far down and across from a point of the run.
BENDS = ((1, 0), (0, 3), (1, 1)), ((2, 0), (1, 1), (1, 2))
LEAST_BEND = 4  # lines by which the end of a bent run misses the diagonal


def lane(sketch: Sketch, head: int, shape: str, defender: Colour) -> tuple[np.ndarray, np.ndarray]:
    """The stones of a `straight`, `bent` or `edge` ladder, and the places for a breaker."""
    extra = _bend(sketch, head, defender) if shape == "bent" else np.zeros(sketch.shape, int)
    if shape == "edge":
        rows, columns = np.indices(sketch.shape)
        run = (rows == 0) & (columns > head)
    else:
        run = _run(sketch, sketch.stones(defender) + extra, head, defender)
    stones = _walled_in(sketch, around(run, EDGE_LANE if shape == "edge" else LANE), defender)
    game = set_up(np.where(extra, extra, stones), defender, DEFAULT_RULES)
    if shape != "edge":
        moves = 2 * int(sketch.random.integers(*HEAD_START))
        if next(itertools.islice(chase(game, head, sketch.random), moves, None), None) is None:
            raise MisfitError
    stones = game.stones()
    return stones, around(run) & (stones == 0)


def _run(sketch: Sketch, stones: np.ndarray, head: int, defender: Colour) -> np.ndarray:
    """The points over which the prey flees before it is captured; none if it is not."""
    game, run = set_up(stones, defender, DEFAULT_RULES), np.zeros(sketch.shape, bool)
    for moment in chase(game, head, sketch.random) if read(game, head)[0] else ():
        run = chain_at(moment, head) & sketch[Part.FREE]
    return run


def _bend(sketch: Sketch, head: int, defender: Colour) -> np.ndarray:
    """Three stones off which the ladder bounces, to go on upwards."""
    height, width = sketch.shape
    steps = int(sketch.random.integers(*STEPS_TO_BEND))
    row, column = head // width + steps, head % width + steps + 1
    if row + LANE >= height or column + LEAST_BEND >= width:
        raise MisfitError
    extra = np.zeros(sketch.shape, int)
    colours = defender, defender.opponent, defender.opponent
    for colour, (down, across) in zip(colours, sketch.random.choice(BENDS), strict=True):
        extra[row + down, column + across] = colour
    return extra


def _walled_in(sketch: Sketch, lane: np.ndarray, defender: Colour) -> np.ndarray:
    sketch.draw(lane, Part.DAME)
    sketch.draw(around(sketch[Part.DAME]), Part.DEFENDER_WALL)
    share = sketch.parts.size // 2 - count(sketch[Part.PREY])
    return surroundings.settled(sketch, defender, share)
