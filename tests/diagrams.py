"""Positions for tests: drawn as diagrams, or reached by random play."""

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.go.rules import Rules

STONES = {"X": Colour.BLACK, "O": Colour.WHITE}


def cells(diagram):
    return np.array([list(row) for row in diagram.split()])


def position(diagram, rules="chinese-ogs", komi=7.5, first=Colour.BLACK):
    """X and O are stones, in either case. Any other sign is an empty point."""
    grid = cells(diagram.upper())
    setup = [Turn(STONES[sign], move) for move, sign in enumerate(grid.flat) if sign in STONES]
    height, width = grid.shape
    return Go(width, height, Rules.parse(rules), komi, setup=setup, first=first, handicap=0)


def play(game, vertices):
    for vertex in vertices.split():
        game.play(game.parse_move(vertex))
    return game


def random_moves(game, seed, count):
    """Plays legal moves, passing now and then, and yields each one once it is played."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        move = rng.choice(np.flatnonzero(game.legal_moves()))
        game.play(move)
        yield game.history[-1]
