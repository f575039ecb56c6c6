"""Black's chance at every komi: read off the komi head, or else derived from the score.

The network is always asked about the real komi. So the evaluation cache serves every dynamic komi.
"""

import math

import numpy as np

from engine.evaluation.go.counting import blend_in_count
from engine.evaluation.network import Bias, NetworkEvaluator
from engine.games.facts import COUNTED
from engine.games.game import Game
from engine.games.go.game import Go
from engine.kernels import kernel, subroutine
from engine.networks.contract import Contract
from engine.search.evaluator import Evaluations, Leaves

MAX_KOMI = 150
# Fitted to g170-b6c96's answers at other komis. A logistic of the stated spread would have 1.8,
# but that spread is widened by the rare games that collapse.
LOGITS_PER_SPREAD = 2.6
TRUSTED_MEAN = 0.2  # in spreads: from this far off even, logit / mean is the better slope
MIN_SPREAD = 0.5
SURE = 1e-4  # a network's chance is taken to be at least this far from 0 and 1
LEAST_ODDS = 1e-300  # below which a float loses its digits


def curve_komis(points: int) -> np.ndarray:
    """The komis of every curve on a board of this area."""
    reach = min(points + 1, MAX_KOMI)
    return np.arange(-reach, reach) + 0.5


def has_curve(contract: Contract) -> bool:
    return contract.game == Go.name and not {"komi_value", "score"}.isdisjoint(contract.heads)


@kernel
def read_head(grid: np.ndarray, head: np.ndarray, komis: np.ndarray, chances: np.ndarray) -> None:
    """Interpolate a head's answers for the komis of `grid`. A rise in them is levelled."""
    high, lowest = 0, 1.0
    for index, komi in enumerate(komis):
        while high < len(grid) - 1 and grid[high] < komi:
            high += 1
        chance = head[high]
        if high > 0 and komi < grid[high]:
            share = (grid[high] - komi) / (grid[high] - grid[high - 1])
            chance += share * (head[high - 1] - head[high])
        chances[index] = lowest = max(min(lowest, chance), 0.0)


@kernel
def derive(
    value: float, mean: float, spread: float, extra_komis: np.ndarray, chances: np.ndarray
) -> None:
    """A logistic through Black's value at the real komi, for komis so much above that.

    They must rise a point at a time.
    """
    chance = min(max((1 + value) / 2, SURE), 1 - SURE)
    logit = math.log(chance / (1 - chance))
    fall = slope(logit, mean, max(spread, MIN_SPREAD))
    odds, growth = 0.0, math.exp(fall)  # against Black; a product is quicker than an exponential
    for index, extra in enumerate(extra_komis):
        odds = odds * growth if odds > LEAST_ODDS else math.exp(fall * extra - logit)
        chances[index] = 1 / (1 + odds)


@kernel
def slope(logit: float, mean: float, spread: float) -> float:
    """Logits lost for each point of komi: a ridge fit of logit = slope * mean."""
    prior = (TRUSTED_MEAN * spread) ** 2
    fitted = max(logit * mean, 0.0) + prior * LOGITS_PER_SPREAD / spread
    return fitted / (mean**2 + prior)


class CurveEvaluator:
    """Adds a komi curve to the details of one root's leaves, and reads dynamic komi off it.

    If it `counts`, a komi head is sharpened by the ownership as the game is settled.
    """

    def __init__(
        self, game: Game, inner: NetworkEvaluator, bias: Bias, batch: int, counts: bool
    ) -> None:
        self._inner, self._bias, self._counts = inner, bias, counts
        self._grid = np.array(inner.network.contract.komis, float)
        self._komis = curve_komis(game.points)
        self._details = np.zeros((batch, game.points + len(self._komis)), np.float32)

    @property
    def facts(self) -> np.ndarray:
        return self._inner.facts

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._extras = self._komis - game.komi
        self._totals = self._extras + game.total_komi

    def evaluate(self, leaves: Leaves) -> Evaluations:
        priors, outlooks, ownership = self._inner.evaluate(leaves)
        details = self._details[: len(outlooks)]
        details[:, : ownership.shape[1]] = ownership
        answers = self._grid, self._inner.komi_heads(), self.facts, outlooks
        komis = self._totals, self._extras, float(self._bias.extra_komi)
        _trace(*answers, *komis, self._counts, details)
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
    counts: bool,
    details: np.ndarray,
) -> None:
    for row in range(len(outlooks)):
        outlook, curve = outlooks[row], details[row][-len(extras) :]
        if facts[row].ending == COUNTED:
            for index, extra in enumerate(extras):
                curve[index] = (1 + np.sign(outlook.score - extra)) / 2
        elif len(grid):
            read_head(grid, heads[row], totals, curve)
            if counts and facts[row].is_countable:
                ownership = details[row][: -len(extras)]
                blend_in_count(ownership, facts[row].area_komi, extras, outlook, curve)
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
