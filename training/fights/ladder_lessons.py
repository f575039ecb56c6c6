"""Moments of a ladder for training, whether it works or is broken.

Small networks take a large chain in atari for dead even if it gets away, so both results need
labels. Reading proves a capture. An escape counts only if the prey ends up somewhere safe.
"""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from engine.games.colour import Colour
from engine.games.go.game import Go
from training.fights import surroundings
from training.fights.fight import Lesson, Verdict, legal_points, set_up
from training.fights.groups import SMALLEST_GROUP
from training.fights.ladders import after, chain_at, chase, has_net, ladder, liberties_of, read
from training.fights.lanes import lane
from training.fights.shapes import around, count, one_of
from training.fights.sketch import Part, Sketch
from training.sources.tables import pick

LARGEST_PREY = 0.11  # of the board
SHAPES = {"straight": 0.55, "bent": 0.3, "edge": 0.15}
LANE_SHARE, SMALLEST_LANE_BOARD = 0.8, 13
BREAKER_SHARE = 0.8  # of ladders, with a stone near their path. It does not always break them
CLEAR_RUN_SHARE = 0.7  # of ladders in a game, whose path is swept
CLEAR_START = 3  # lines that always are
STRAY_SHARE = 0.1  # of the stones in a swept path, which stay
FREE_LIBERTIES, CLEAR_LIBERTIES = 3, 4  # end a ladder; and leave the prey safe in the open
DETOUR_SHARE, LONGEST_DETOUR = 0.5, 3  # of a lane's moments, as a search would meet them
DETOUR_REACHES = {0: 0.45, 2: 0.35, 25: 0.2}  # lines from the prey's liberties


def ladder_lessons(sketch: Sketch, defender: Colour, game: Go) -> Iterator[Lesson]:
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
    end = set_up(stones, defender, game.rules)
    moments = [moment.copy() for moment in chase(end, prey, random)]
    survives = end.stones().flat[prey] == defender
    may_escape = in_lane or (survives and count(liberties_of(end, prey)) >= CLEAR_LIBERTIES)
    lateness = random.random(len(moments)) * np.sqrt(1 + np.arange(len(moments)))
    for index in lateness.argsort():
        moment = moments[index]
        if in_lane and random.random() < DETOUR_SHARE:
            _make_detour(moment, prey, random)
        verdict = _verdict(moment, prey, defender, sketch, in_lane)
        if verdict and (may_escape or not verdict.prey_lives):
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
    game: Go, prey: int, defender: Colour, sketch: Sketch, in_lane: bool
) -> Verdict | None:
    """None if the prey is small, or if more than a ladder is to be read."""
    chain, liberties, stones = chain_at(game, prey), liberties_of(game, prey), game.stones()
    stakes = count(chain & sketch[Part.PREY, Part.DAME] if in_lane else chain)
    if stones.flat[prey] != defender or stakes < SMALLEST_GROUP:
        return None
    is_caught, urgent = read(game, prey)
    if is_caught:
        owners = defender.opponent * (chain | liberties)
        return Verdict(game, owners, urgent, stakes, defender, False)
    if game.to_move is not defender:
        if not _is_free(game, prey):
            return None
    elif not _is_free(game.with_turn(defender.opponent), prey):
        for move in np.flatnonzero(liberties & legal_points(game)).tolist():
            urgent.flat[move] = _is_free(after(game, (move,)), prey)
        if not urgent.any():
            return None
    territory = sketch[Part.DAME] & in_lane & ~around(stones == defender.opponent)
    return Verdict(game, defender * (chain | territory), urgent, stakes, defender, True)


def _is_free(game: Go, prey: int) -> bool:
    """With the hunter to move."""
    liberties = count(liberties_of(game, prey)) if game.stones().flat[prey] else 0
    if liberties == FREE_LIBERTIES - 1:
        return not (read(game, prey)[0] or has_net(game, prey))
    return liberties >= FREE_LIBERTIES
