"""Positions for training: a fight or a ladder drawn into a game, and a few moments of its play.

In a ladder, the ladder reader proves a capture, and the proof search an escape.
"""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.tactics.fight import FightReader
from training.data.batches import pick
from training.data.fights import groups, surroundings
from training.data.fights.corners import CornerFight, corner
from training.data.fights.fight import Fight, Lesson, Verdict, any_colour, legal_points, set_up
from training.data.fights.groups import SMALLEST_GROUP
from training.data.fights.ladders import (
    chain_at,
    chase,
    ladder,
    lane,
    liberties_of,
    open_chase,
    read,
)
from training.data.fights.shapes import MisfitError, around, count, one_of
from training.data.fights.sketch import Part, Sketch

SMALLEST_BOARD = 9
KINDS = {
    "ring": 0.17,
    "wide ring": 0.11,
    "long group": 0.05,
    "race": 0.06,
    "ladder": 0.11,
    "corner": 0.5,
}
DRAWINGS = {
    "ring": groups.ring,
    "wide ring": groups.ring_around_territory,
    "long group": groups.long_group,
    "race": groups.race,
    "corner": corner,
}
MOMENTS = 4  # of one fight, at most
NODES = 25_000  # for all of them
ATTEMPTS = 200
SETTLED_SHARE, OPENED_SHARE = 0.3, 0.75
BARE_SHARE = 0.35  # of small groups, which stand on an empty board as in a problem book
HUNTERS_SHARE = 0.2, 0.42  # of a settled board, outside the arena
RACE_APPROACH, AFTERMATH = 3, 3  # further moments that may lead to an urgent one, and follow it
ANSWER_SHARE = 0.55  # of urgent moves, which are played
CARELESS_SHARE = 0.7  # of the other moves at such a moment, which are in the fight
NEEDLESS_SHARE = 0.15  # of the leader's other moves, which are attacks all the same
REPLY_SHARE = 0.5  # of moments, at which it is the turn of the side that is behind

LARGEST_PREY = 0.11  # of the board
SHAPES = {"straight": 0.55, "bent": 0.3, "edge": 0.15}
LANE_SHARE, SMALLEST_LANE_BOARD = 0.8, 13
BREAKER_SHARE = 0.8  # of ladders, with a stone near their path. It does not always break them
CLEAR_RUN_SHARE = 0.7  # of ladders in a game, whose path is swept
CLEAR_START = 3  # lines that always are
STRAY_SHARE = 0.1  # of the stones in a swept path, which stay
LADDER_NODES = 16_000  # for one moment
DETOUR_SHARE, LONGEST_DETOUR = 0.5, 3  # of a lane's moments, as a search would meet them
DETOUR_REACHES = {0: 0.45, 2: 0.35, 25: 0.2}  # lines from the prey's liberties


class Lessons:
    def __init__(self, random: Generator) -> None:
        self._random, self._reader = random, FightReader()

    def draw(self, game: Go, kind: str | None = None) -> list[Lesson]:
        """Draw moments of one new fight, with the size, rules and outer stones of `game`."""
        kind = kind or pick(KINDS, self._random)
        lessons: list[Lesson] = []
        for _ in range(ATTEMPTS if min(game.width, game.height) >= SMALLEST_BOARD else 0):
            sketch = Sketch((game.height, game.width), self._random)
            defender = any_colour(self._random)
            with contextlib.suppress(MisfitError):
                if kind == "ladder":
                    moments = ladder_lessons(sketch, defender, game, self._reader)
                else:
                    DRAWINGS[kind](sketch)
                    staged = CornerFight if kind == "corner" else Fight
                    stones = self._surround(sketch, defender, game, is_small=kind == "corner")
                    moments = self._moments(
                        staged.stage(sketch, defender, stones, game.rules, self._reader, NODES)
                    )
                for lesson in itertools.islice(moments, MOMENTS):
                    lessons.append(lesson)
            if lessons:
                break
        return lessons

    def _surround(self, sketch: Sketch, defender: Colour, game: Go, is_small: bool) -> np.ndarray:
        if not is_small and self._chance(SETTLED_SHARE):
            share = self._random.uniform(*HUNTERS_SHARE)
            stones = surroundings.settled(sketch, defender, round(share * game.points))
            return surroundings.opened(sketch, stones) if self._chance(OPENED_SHARE) else stones
        is_bare = is_small and self._chance(BARE_SHARE)
        return surroundings.natural(sketch, defender, game.stones() * (not is_bare))

    def _moments(self, fight: Fight) -> Iterator[Lesson]:
        seen: list[Verdict] = []
        moments = MOMENTS + RACE_APPROACH * bool(fight.sketch[Part.RIVAL].any())
        with contextlib.suppress(MisfitError):
            while len(seen) < moments and not any(v.urgent.any() for v in seen[:-AFTERMATH]):
                if seen:
                    self._move_on(fight, seen[-1])
                seen.append(fight.verdict())
        if not fight.is_instructive(seen):
            return
        kept = self._random.permutation(len(seen)).tolist()
        kept.sort(key=lambda index: not seen[index].urgent.any())
        yield from (seen[index] for index in kept)

    def _move_on(self, fight: Fight, verdict: Verdict) -> None:
        """Let the side that is behind press while the other plays elsewhere, until it is urgent."""
        game = fight.game
        if verdict.urgent.any():
            careless = fight.attacks() if self._chance(CARELESS_SHARE) else None
            self._play(fight, verdict.urgent if self._chance(ANSWER_SHARE) else careless)
            return
        if (game.to_move is fight.defender) == verdict.prey_lives:
            self._play(fight, fight.attacks() if self._chance(NEEDLESS_SHARE) else None)
        self._play(fight, fight.attacks())
        if self._chance(REPLY_SHARE):
            self._play(fight, None)

    def _play(self, fight: Fight, wanted: np.ndarray | None) -> None:
        """Play one of the wanted moves if there is any, or else a move elsewhere."""
        legal = legal_points(fight.game) & legal_points(fight.tight)
        if wanted is None or not (wanted & legal).any():
            wanted = fight.quiet_points()
        if (wanted & legal).any():
            fight.play(int(one_of(wanted & legal, self._random).argmax()))
        else:
            fight.give_turn(fight.game.to_move.opponent)

    def _chance(self, share: float) -> bool:
        return bool(self._random.random() < share)


def ladder_lessons(
    sketch: Sketch, defender: Colour, game: Go, reader: FightReader
) -> Iterator[Lesson]:
    """Give moments of a ladder in random order, which favours the start of the run."""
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
    """Return the stones of a ladder drawn into a game, and the places for a breaker."""
    random = sketch.random
    rows, columns = np.indices(sketch.shape) - np.reshape(divmod(prey, game.width), (2, 1, 1))
    path = around((rows == columns) & (rows >= 0), 2)
    swept = path & (rows < (game.height if random.random() < CLEAR_RUN_SHARE else CLEAR_START))
    kept = ~swept | (random.random(sketch.shape) < STRAY_SHARE) & (rows > CLEAR_START)
    stones = surroundings.natural(sketch, defender, game.stones() * kept)
    stones[around((rows == 0) & (columns == 0)) & sketch[Part.FREE]] = 0
    return stones, path & (rows > CLEAR_START) & (stones == 0)


def _make_detour(game: Go, prey: int, random: Generator) -> None:
    """Play a few careless moves, which stop short of a capture."""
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
    """Judge a ladder, or return None if the prey is small or its fate is not proved."""
    chain, liberties, stones = chain_at(game, prey), liberties_of(game, prey), game.stones()
    stakes = count(chain & lane if lane.any() else chain)  # without a wall that it has joined
    if stones.flat[prey] != defender or stakes < SMALLEST_GROUP:
        return None
    is_caught, urgent = read(game, prey)
    if is_caught:
        owners = defender.opponent * (chain | liberties)
        return Verdict(game, owners, urgent, stakes, defender, False)
    open_chase(reader, game, LADDER_NODES)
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
