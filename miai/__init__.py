"""Miai, an engine for Go, Hex and other board games. These names are its Python interface.

Importing this package loads no network and compiles nothing. An `Engine` does both.
"""

from engine import __version__
from engine.api.engine import Engine
from engine.api.game import Game, new_game, read_game
from engine.api.match import MatchResult, match
from engine.api.results import Analysis, Candidate, NetworkOutput, ReviewedMove, Solution
from engine.errors import IllegalMoveError, MiaiError
from engine.games.simple.game import SimpleGame

__all__ = [
    "Analysis",
    "Candidate",
    "Engine",
    "Game",
    "IllegalMoveError",
    "MatchResult",
    "MiaiError",
    "NetworkOutput",
    "ReviewedMove",
    "SimpleGame",
    "Solution",
    "__version__",
    "match",
    "new_game",
    "read_game",
]
