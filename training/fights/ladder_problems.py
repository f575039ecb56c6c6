"""Pairs of ladder problems that differ by one distant breaker."""

import numpy as np

from engine.games.go.rules import DEFAULT_RULES
from training.fights.fight import any_colour, set_up
from training.fights.ladders import has_net, ladder, liberties_of, read
from training.fights.lanes import LEAST_BEND, lane
from training.fights.problem import Problem, deciding_komi
from training.fights.shapes import MisfitError, count, distances, one_of
from training.fights.sketch import Part, Sketch

PREY_SIZES = 20, 32
FAR = 8  # steps from the head to the breaker, at least
SAFE_STAKE = 1.5  # times the prey: the open lane may shrink, but a capture still costs more


def ladder_pair(sketch: Sketch, shape: str, hunter_moves: bool) -> list[Problem]:
    """A `straight`, `bent` or `edge` ladder that works, and the same with its breaker."""
    random, defender = sketch.random, any_colour(sketch.random)
    head = ladder(sketch, int(random.integers(*PREY_SIZES)), on_edge=shape == "edge")
    stones, spots = lane(sketch, head, shape, defender)
    if hunter_moves:
        stones[liberties_of(set_up(stones, defender, DEFAULT_RULES), head)] = defender
    first = defender.opponent if hunter_moves else defender
    caught = set_up(stones, first, DEFAULT_RULES)
    beyond = distances(_point(sketch, head)) >= FAR
    spots = spots & beyond & (shape != "bent" or _off_line(sketch, head))
    free = set_up(stones + defender * one_of(spots, random), first, DEFAULT_RULES)
    if (
        not read(caught, head)[0]
        or read(free, head)[0]
        or any(has_net(game, head) for game in (caught, free))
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
