"""Moments of a ladder for training, whether it works or is broken.

The ladder reader proves a capture, and the capture search an escape.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.tactics.fight import FightReader
from training.data.fights import surroundings
from training.data.fights.fight import Lesson, Verdict, legal_points, set_up
from training.data.fights.groups import SMALLEST_GROUP
from training.data.fights.ladders import chain_at, chase, ladder, liberties_of, open_chase, read
from training.data.fights.lanes import lane
from training.data.fights.shapes import around, count, one_of
from training.data.fights.sketch import Part, Sketch
from training.data.tables import pick

LARGEST_PREY = 0.11  # of the board
SHAPES = {"straight": 0.55, "bent": 0.3, "edge": 0.15}
LANE_SHARE, SMALLEST_LANE_BOARD = 0.8, 13
BREAKER_SHARE = 0.8  # of ladders, with a stone near their path. It does not always break them
CLEAR_RUN_SHARE = 0.7  # of ladders in a game, whose path is swept
CLEAR_START = 3  # lines that always are
STRAY_SHARE = 0.1  # of the stones in a swept path, which stay
NODES = 16_000  # for one moment
DETOUR_SHARE, LONGEST_DETOUR = 0.5, 3  # of a lane's moments, as a search would meet them
DETOUR_REACHES = {0: 0.45, 2: 0.35, 25: 0.2}  # lines from the prey's liberties


def ladder_lessons(
    sketch: Sketch, defender: Colour, game: Go, reader: FightReader
) -> Iterator[Lesson]:
    """In random order, which favours the start of the run."""
    random = sketch.random
    in_lane = min(sketch.shape) >= SMALLEST_LANE_BOARD and random.random() < LANE_SHARE
    least, shape = SMALLEST_GROUP if in_lane else 2, pick(SHAPES, random)
    size = least + int(LARGEST_PREY * game.points * random.random() ** (1 if in_lane else 2))
    prey = ladder(sketch, size, on_edge=shape == "edge")
    if in_lane:
        stones, spots = lane(sketch, prey, shape, defender)
    else:
        stones, spots = _in_game(sketch, prey, defender, game)
    stones += defender * one_of(spots, random) * (random.random() < BREAKER_SHARE)
    moments = [each.copy() for each in chase(set_up(stones, defender, game.rules), prey, random)]
    lateness = random.random(len(moments)) * np.sqrt(1 + np.arange(len(moments)))
    room = sketch[Part.PREY, Part.DAME] & in_lane
    for index in lateness.argsort():
        moment = moments[index]
        if in_lane and random.random() < DETOUR_SHARE:
            _make_detour(moment, prey, random)
        if verdict := _verdict(moment, prey, defender, room, reader):
            yield verdict
        elif not in_lane:
            yield moment


def _in_game(
    sketch: Sketch, prey: int, defender: Colour, game: Go
) -> tuple[np.ndarray, np.ndarray]:
    """The stones, and the places for a breaker."""
    random = sketch.random
    rows, columns = np.indices(sketch.shape) - np.reshape(divmod(prey, game.width), (2, 1, 1))
    path = around((rows == columns) & (rows >= 0), 2)
    swept = path & (rows < (game.height if random.random() < CLEAR_RUN_SHARE else CLEAR_START))
    kept = ~swept | (random.random(sketch.shape) < STRAY_SHARE) & (rows > CLEAR_START)
    stones = surroundings.natural(sketch, defender, game.stones() * kept)
    stones[around((rows == 0) & (columns == 0)) & sketch[Part.FREE]] = 0
    return stones, path & (rows > CLEAR_START) & (stones == 0)


def _make_detour(game: Go, prey: int, random: Generator) -> None:
    """A few careless moves, which stop short of a capture."""
    defender = game.stones().flat[prey]
    for _ in range(1 + random.integers(LONGEST_DETOUR)):
        liberties = liberties_of(game, prey)
        if count(liberties) == 1 and game.to_move != defender:
            return
        moves = around(liberties, pick(DETOUR_REACHES, random)) & legal_points(game)
        if moves.any():
            game.play(int(one_of(moves, random).argmax()))


def _verdict(
    game: Go, prey: int, defender: Colour, lane: np.ndarray, reader: FightReader
) -> Verdict | None:
    """None if the prey is small, or its fate is not proved."""
    chain, liberties, stones = chain_at(game, prey), liberties_of(game, prey), game.stones()
    stakes = count(chain & lane if lane.any() else chain)  # without a wall that it has joined
    if stones.flat[prey] != defender or stakes < SMALLEST_GROUP:
        return None
    is_caught, urgent = read(game, prey)
    if is_caught:
        owners = defender.opponent * (chain | liberties)
        return Verdict(game, owners, urgent, stakes, defender, False)
    open_chase(reader, game, NODES)
    if not reader.proves(game.with_turn(defender.opponent), prey, defender):
        if game.to_move is not defender:
            return None
        for move in np.flatnonzero(liberties & legal_points(game)).tolist():
            escape = game.copy()
            escape.play(move)
            urgent.flat[move] = reader.proves(escape, prey, defender)
        if reader.is_spent or not urgent.any():
            return None
    territory = lane & ~around(stones == defender.opponent)
    return Verdict(game, defender * (chain | territory), urgent, stakes, defender, True)
