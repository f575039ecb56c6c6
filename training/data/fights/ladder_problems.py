"""Pairs of ladder problems that differ by one distant breaker."""

import numpy as np

from engine.games.go.rules import DEFAULT_RULES
from engine.games.go.tactics.fight import FightReader
from training.data.fights.fight import any_colour, legal_points, set_up
from training.data.fights.ladders import ladder, liberties_of, open_chase, read
from training.data.fights.lanes import LEAST_BEND, lane
from training.data.fights.problem import Problem, deciding_komi
from training.data.fights.shapes import MisfitError, count, distances, one_of
from training.data.fights.sketch import Part, Sketch

PREY_SIZES = 38, 48
FAR = 8  # steps from the prey to the breaker, at least
NODES = 1_000_000
# Times the prey. A chase that fails may still spoil half of the lane, but a capture costs more.
SAFE_STAKE = 1.8


def ladder_pair(
    sketch: Sketch, shape: str, hunter_moves: bool, reader: FightReader
) -> list[Problem]:
    """A `straight`, `bent` or `edge` ladder that works, and the same with its breaker."""
    random, defender = sketch.random, any_colour(sketch.random)
    head = ladder(sketch, int(random.integers(*PREY_SIZES)), on_edge=shape == "edge")
    stones, spots = lane(sketch, head, shape, defender)
    exit_ = liberties_of(set_up(stones, defender, DEFAULT_RULES), head)
    if hunter_moves:
        stones[exit_] = defender
    first = defender.opponent if hunter_moves else defender
    caught = set_up(stones, first, DEFAULT_RULES)
    spots &= (distances(exit_) >= FAR) & (shape != "bent" or _off_line(sketch, head))
    free = set_up(stones + defender * one_of(spots, random), first, DEFAULT_RULES)
    is_caught, ataris = read(caught, head)
    open_chase(reader, free, NODES)
    if not is_caught or not reader.proves(free, head, defender):
        raise MisfitError
    if hunter_moves:
        escapes = reader.moves_that_prove(caught, head, defender)
        if (legal_points(caught) & ~escapes & ~ataris).any():  # a net might do as well
            raise MisfitError
    owners = defender * sketch[Part.PREY, Part.DAME]
    stake = round(SAFE_STAKE * count(sketch[Part.PREY]))
    caught.komi = free.komi = deciding_komi(free, owners, defender, stake)
    return [
        Problem(caught, defender.opponent, ataris),
        Problem(free, defender, exit_ & (not hunter_moves)),
    ]


def _off_line(sketch: Sketch, head: int) -> np.ndarray:
    rows, columns = np.indices(sketch.shape)
    row, column = divmod(head, sketch.shape[1])
    return abs((rows - row) - (columns - column)) >= LEAST_BEND
