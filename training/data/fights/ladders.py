"""Ladders: a group whose only way out is to run, read by `engine.games.go.tactics.ladders`."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from engine.games.colour import Colour
from engine.games.go.features.planes import LADDER_ATARI, LADDERED
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood
from engine.games.go.tactics.fight import FightReader
from training.data.fights.fight import legal_points
from training.data.fights.shapes import MisfitError, around, count, snake
from training.data.fights.sketch import Part, Sketch

HEAD_START = 3  # columns behind the head, at least
RUN_UP = 5  # lines before it, at least
SAFE_LIBERTIES = 5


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
    """Whether a ladder captures it with this player to move, and the hunter's moves that do."""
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
    """A broken ladder may still be a net or a loose ladder. Then `reader` proves that it is not."""
    reader.enter(game, np.ones((game.height, game.width), bool), nodes, SAFE_LIBERTIES)
