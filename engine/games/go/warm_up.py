"""Calls of Go's kernels that need no network, so that any process can compile them."""

import numpy as np

from engine.games.go.game import Go
from engine.games.go.rollouts.features import FEATURES
from engine.games.go.rollouts.rollouts import GoRollouts
from engine.games.go.tactics.fates import exposed_stones
from engine.games.go.tactics.fight import FightReader

SIZE = 5


def compile_board() -> None:
    """Compile the rules, the count and the inputs. One kernel writes every feature set."""
    game = _opened()
    game.inputs("katago-7")
    game.area_score(), game.is_over, game.legal_moves(), exposed_stones(game)


def compile_captures() -> None:
    game, reader = _opened(), FightReader()
    reader.enter(game, game.stones() > 0, nodes=1)
    reader.won_after(game, 0, game.to_move)


def compile_rollouts() -> None:
    rollouts = GoRollouts(_opened(), np.zeros(FEATURES, np.float32), np.random.default_rng(0))
    rollouts.play_out(np.zeros((1, 1), np.int16), np.zeros(1, np.int32))


def _opened() -> Go:
    game = Go(SIZE)
    game.play(0)
    return game
