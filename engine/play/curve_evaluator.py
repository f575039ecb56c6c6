"""The evaluator that adds a komi curve to a network's answers, and reads dynamic komi off it.

The network is always asked about the real komi. So the evaluation cache serves every dynamic komi.
"""

from typing import cast

import numpy as np

from engine.games.facts import COUNTED
from engine.games.game import Game
from engine.games.go.game import Go
from engine.kernels import kernel, subroutine
from engine.play.evaluator import NetworkEvaluator
from engine.play.komi_curve import curve_komis, derive, read_head
from engine.play.odds import Odds
from engine.search.evaluator import Evaluations, Leaves


class CurveEvaluator:
    """For Go, and one root. Its details are the ownership and then the curve."""

    def __init__(self, game: Game, inner: NetworkEvaluator, odds: Odds, batch: int) -> None:
        self._inner, self._odds = inner, odds
        self._grid = np.array(inner.network.contract.komis, float)
        self._komis = curve_komis(game.points)
        self._details = np.zeros((batch, game.points + len(self._komis)), np.float32)

    @property
    def evaluated(self) -> int:
        return self._inner.evaluated

    @property
    def facts(self) -> np.ndarray:
        return self._inner.facts

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._extras = self._komis - cast(Go, game).komi
        self._totals = self._extras + cast(Go, game).total_komi

    def evaluate(self, leaves: Leaves) -> Evaluations:
        priors, outlooks, ownership = self._inner.evaluate(leaves)
        details = self._details[: len(outlooks)]
        details[:, : ownership.shape[1]] = ownership
        answers = self._grid, self._inner.komi_heads(), self.facts, outlooks
        _trace(*answers, self._totals, self._extras, float(self._odds.extra_komi), details)
        return Evaluations(priors, outlooks, details)


@kernel
def _trace(
    grid: np.ndarray,
    heads: np.ndarray,
    facts: np.ndarray,
    outlooks: np.ndarray,
    totals: np.ndarray,
    extras: np.ndarray,
    extra_komi: float,
    details: np.ndarray,
) -> None:
    for row in range(len(outlooks)):
        outlook, curve = outlooks[row], details[row][-len(extras) :]
        if facts[row].ending == COUNTED:
            for index, extra in enumerate(extras):
                curve[index] = (1 + np.sign(outlook.score - extra)) / 2
        elif len(grid):
            read_head(grid, heads[row], totals, curve)
        else:
            derive(outlook.value, outlook.score, outlook.stdev, extras, curve)
        outlook.bonus = 0
        # A game that is over was won or lost at the real komi, so no pass is ever a pretended win.
        if extra_komi and not outlook.terminal:
            outlook.bonus = 2 * _between(curve, extra_komi - extras[0]) - 1 - outlook.value


@subroutine
def _between(curve: np.ndarray, place: float) -> float:
    place = min(max(place, 0), len(curve) - 1)
    low = min(int(place), len(curve) - 2)
    return curve[low] + (place - low) * (curve[low + 1] - curve[low])
