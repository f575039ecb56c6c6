"""Ladders: a group whose only way out is to run, read by `engine.games.go.tactics.ladders`.

A ladder may run down a lane in the defender's territory, so that a prey that gets away is safe.
The rest of the board is then pass-alive.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from engine.games.colour import Colour
from engine.games.go.features.planes import LADDER_ATARI, LADDERED
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood
from engine.games.go.rules import DEFAULT_RULES
from engine.games.go.tactics.fight import FightReader
from training.data.fights import surroundings
from training.data.fights.fight import legal_points, set_up
from training.data.fights.shapes import MisfitError, around, count, snake
from training.data.fights.sketch import Part, Sketch

HEAD_START = 3  # columns behind the head, at least
RUN_UP = 5  # lines before it, at least
SAFE_LIBERTIES = 5

LANE = 2  # empty lines to each side of the run
EDGE_LANE = 1  # with more room, a net would do
STEPS_RUN = 2, 4  # already. Between the thick walls where it began, a net would do
STEPS_TO_BEND = 3, 7
# A defender's stone and two of the hunter's: how far down and across from a point of the run.
BENDS = ((1, 0), (0, 3), (1, 1)), ((2, 0), (1, 1), (1, 2))
LEAST_BEND = 4  # lines by which the end of a bent run misses the diagonal


def ladder(sketch: Sketch, stones: int, on_edge: bool = False) -> int:
    """Draws a walled-in prey, in atari and about to run right and down. Returns its head."""
    random, (height, width) = sketch.random, sketch.shape
    row = 0 if on_edge else int(random.integers(1, max(height - RUN_UP, 2)))
    column = int(random.integers(HEAD_START, max(width // 2, HEAD_START + 1)))
    rows, columns = np.indices(sketch.shape)
    head = (rows == row) & (columns == column)
    neck = (rows == row) & (columns == column - 1)
    behind = columns < column - 1
    sketch.draw(head | snake(neck, behind, stones // 2 + 1, random), Part.PREY)
    while count(body := sketch[Part.PREY]) < stones:
        if not (adjacent(body) & behind & ~body).any():
            raise MisfitError
        sketch.thicken(Part.PREY, 0.3, behind)
    sketch.enclose()
    sketch.parts[around(head) & (columns > column) & (rows >= row)] = Part.FREE
    return row * width + column


def chain_at(game: Go, stone: int) -> np.ndarray:
    stones = game.stones()
    seed = np.arange(game.points).reshape(stones.shape) == stone
    return flood(seed, stones == stones.flat[stone])


def liberties_of(game: Go, stone: int) -> np.ndarray:
    return adjacent(chain_at(game, stone)) & (game.stones() == 0)


def read(game: Go, prey: int) -> tuple[bool, np.ndarray]:
    """Say whether a ladder captures the prey with this player to move, and by which moves."""
    planes, liberties = game.inputs("katago-7").planes, liberties_of(game, prey)
    is_hunters_turn = game.stones().flat[prey] != game.to_move
    if count(liberties) == 1:
        return is_hunters_turn or bool(planes[LADDERED].flat[prey]), liberties & is_hunters_turn
    ataris = liberties & (planes[LADDER_ATARI] > 0) & is_hunters_turn
    is_caught = bool(planes[LADDERED].flat[prey] and ataris.any())
    return is_caught, ataris & is_caught


def chase(game: Go, prey: int, random: Generator) -> Iterator[Go]:
    """Plays the ladder out on `game`, yielding it before each move, until either side has won."""
    defender = Colour(game.stones().flat[prey])
    while True:
        liberties, is_running = liberties_of(game, prey), game.to_move is defender
        moves = np.flatnonzero(liberties & legal_points(game))
        if count(liberties) != (1 if is_running else 2) or not len(moves):
            return
        yield game
        if not is_running:
            working = np.flatnonzero(read(game, prey)[1])
            moves = working if len(working) else moves
        empty = game.stones() == 0
        room = sum(np.roll(empty, step, axis) for step in (1, -1) for axis in (0, 1))
        game.play(int(max(random.permutation(moves), key=np.ravel(room).__getitem__)))


def open_chase(reader: FightReader, game: Go, nodes: int) -> None:
    """Set `reader` to prove that a broken ladder is no net or loose ladder either."""
    reader.enter(game, np.ones((game.height, game.width), bool), nodes, SAFE_LIBERTIES)


def lane(sketch: Sketch, head: int, shape: str, defender: Colour) -> tuple[np.ndarray, np.ndarray]:
    """Return the stones of a `straight`, `bent` or `edge` ladder, and places for a breaker."""
    extra = _bend(sketch, head, defender) if shape == "bent" else np.zeros(sketch.shape, int)
    if shape == "edge":
        rows, columns = np.indices(sketch.shape)
        run = (rows == 0) & (columns > head)
    else:
        run = _run(sketch, sketch.stones(defender) + extra, head, defender)
    stones = _walled_in(sketch, around(run, EDGE_LANE if shape == "edge" else LANE), defender)
    game = set_up(np.where(extra, extra, stones), defender, DEFAULT_RULES)
    if shape != "edge":
        moves = 2 * int(sketch.random.integers(*STEPS_RUN))
        if next(itertools.islice(chase(game, head, sketch.random), moves, None), None) is None:
            raise MisfitError
    stones = game.stones()
    return stones, around(run) & (stones == 0)


def _run(sketch: Sketch, stones: np.ndarray, head: int, defender: Colour) -> np.ndarray:
    """Mark the points over which the prey flees before it is captured; none if it is not."""
    game, run = set_up(stones, defender, DEFAULT_RULES), np.zeros(sketch.shape, bool)
    for moment in chase(game, head, sketch.random) if read(game, head)[0] else ():
        run = chain_at(moment, head) & sketch[Part.FREE]
    return run


def _bend(sketch: Sketch, head: int, defender: Colour) -> np.ndarray:
    """Place three stones off which the ladder bounces, to go on upwards."""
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
