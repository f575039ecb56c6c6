"""Pairs of ladder problems that differ by one distant breaker.

The ladder runs through the defender's territory, so a prey that gets away is safe. The rest of the
board is pass-alive.
"""

import itertools

import numpy as np

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES
from training.fights import surroundings
from training.fights.fight import any_colour, legal_points, set_up
from training.fights.ladders import chain_at, chase, ladder, liberties_of, read
from training.fights.problem import Problem, deciding_komi
from training.fights.shapes import MisfitError, around, count, distances, one_of
from training.fights.sketch import Part, Sketch

PREY_SIZES = 20, 32
LANE = 2  # empty lines to each side of the run
FAR = 8  # steps from the head to the breaker, at least
EDGE_LANE = 1  # with more room, a net would do
STEPS_TO_BEND = 3, 7
# A defender's stone and two of the hunter's: how far down and across from a point of the run.
BENDS = ((1, 0), (0, 3), (1, 1)), ((2, 0), (1, 1), (1, 2))
SAFE_STAKE = 1.5  # times the prey: the open lane may shrink, but a capture still costs more
LEAST_BEND = 4  # lines by which the end of a bent run misses the diagonal


def ladder_pair(sketch: Sketch, shape: str, hunter_moves: bool) -> list[Problem]:
    """A `straight`, `bent` or `edge` ladder that works, and the same with its breaker."""
    random, defender = sketch.random, any_colour(sketch.random)
    head = ladder(sketch, int(random.integers(*PREY_SIZES)), on_edge=shape == "edge")
    extra = _bend(sketch, head, defender) if shape == "bent" else np.zeros(sketch.shape, int)
    if shape == "edge":
        rows, columns = np.indices(sketch.shape)
        run = (rows == 0) & (columns > head)
    else:
        run = _run(sketch, sketch.stones(defender) + extra, head, defender)
    stones = _walled_in(sketch, around(run, EDGE_LANE if shape == "edge" else LANE), defender)
    stones = np.where(extra, extra, stones)
    if hunter_moves:
        stones[liberties_of(set_up(stones, defender, DEFAULT_RULES), head)] = defender
    first = defender.opponent if hunter_moves else defender
    caught = set_up(stones, first, DEFAULT_RULES)
    beyond = distances(_point(sketch, head)) >= FAR
    spots = around(run) & beyond & (stones == 0) & (shape != "bent" or _off_line(sketch, head))
    free = set_up(stones + defender * one_of(spots, random), first, DEFAULT_RULES)
    if (
        not read(caught, head)[0]
        or read(free, head)[0]
        or any(_has_net(g.copy(), head) for g in (caught, free))
    ):
        raise MisfitError
    owners = defender * sketch[Part.PREY, Part.DAME]
    stake = round(SAFE_STAKE * count(sketch[Part.PREY]))
    caught.komi = free.komi = deciding_komi(free, owners, defender, stake)
    nothing = np.zeros(sketch.shape, bool)
    return [
        Problem(caught, defender.opponent, read(caught, head)[1]),
        Problem(free, defender, nothing if hunter_moves else liberties_of(free, head)),
    ]


def _point(sketch: Sketch, move: int) -> np.ndarray:
    return np.arange(sketch.parts.size).reshape(sketch.shape) == move


def _off_line(sketch: Sketch, head: int) -> np.ndarray:
    rows, columns = np.indices(sketch.shape)
    row, column = divmod(head, sketch.shape[1])
    return abs((rows - row) - (columns - column)) >= LEAST_BEND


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


def _has_net(game: Go, head: int) -> bool:
    """Whether a loose move would capture too, which would spoil the answers."""
    if count(liberties := liberties_of(game, head)) == 1:
        game.play(int(liberties.argmax()))
        liberties = liberties_of(game, head)
    for net in np.flatnonzero(around(liberties) & ~liberties & legal_points(game)).tolist():
        escapes = itertools.product([net], np.flatnonzero(liberties).tolist())
        if all(read(_after(game, moves), head)[0] for moves in escapes):
            return True
    return False


def _after(game: Go, moves: tuple[int, ...]) -> Go:
    game = game.copy()
    for move in moves:
        game.play(move)
    return game
