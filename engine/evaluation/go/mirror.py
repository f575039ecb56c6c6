"""Answering mirror Go, with KataGo's priors (its `antiMirror`).

The search expects the opponent to go on copying, and so finds the moves whose copy is bad. It also
looks harder at the centre, where the symmetry breaks.
"""

import numpy as np

from engine.evaluation.network import Bias, RulesEvaluator
from engine.games.game import Game
from engine.search.evaluator import Evaluations, Leaves

# Shares of the prior, which fade with the depth.
COPY_SHARE, CENTRE_SHARE, NEAR_CENTRE_SHARE = 1.0, 0.3, 0.05
# In the larger of the row's and the column's distance from the middle of the board.
CENTRE, NEAR_CENTRE = 0.5, 1.5


class MirrorEvaluator:
    """Raises the priors of the opponent's copies and of our central moves, if `bias` says to."""

    def __init__(self, inner: RulesEvaluator, bias: Bias) -> None:
        self._inner, self._bias = inner, bias

    @property
    def facts(self) -> np.ndarray:
        return self._inner.facts

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._game = game

    def evaluate(self, leaves: Leaves) -> Evaluations:
        evaluations = self._inner.evaluate(leaves)
        if self._bias.expects_mirror:
            for priors, line, depth in zip(evaluations.priors, *leaves[1:3], strict=True):
                shares = self._copy(line[depth - 1]) if depth % 2 else self._centre()
                priors += (priors > 0) * (1 - priors) * shares / (1 + np.sqrt(depth))
                priors /= priors.sum()
        return evaluations

    def _copy(self, move: int) -> np.ndarray:
        return COPY_SHARE * (np.arange(self._game.points + 1) == self._game.points - 1 - move)

    def _centre(self) -> np.ndarray:
        height, width = self._game.height, self._game.width
        rows, columns = np.divmod(np.arange(height * width), width)
        distances = np.maximum(abs(rows - (height - 1) / 2), abs(columns - (width - 1) / 2))
        zones = [distances <= CENTRE, distances <= NEAR_CENTRE]
        return np.append(np.select(zones, [CENTRE_SHARE, NEAR_CENTRE_SHARE]), 0)
