"""A simple evaluation of Hex for alpha-beta: Shannon's, by electrical resistance."""

import functools
import math

from engine.games.hex.game import Hex
from engine.games.hex.solver.circuit import Circuit

_circuit = functools.cache(Circuit)


def evaluate(game: Hex) -> float:
    """Compare how well the two players' edges are joined, as the logarithm of a ratio."""
    black, white = _circuit(game.width, game.height).conductances(game.stones().ravel())
    return math.log(black / white)
