"""Black's chance at every komi: read off the komi head, or else derived from the score."""

import math
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.kernels import kernel
from engine.networks.contract import Contract
from engine.networks.network import Network

MAX_KOMI = 150
# Fitted to g170-b6c96's answers at other komis. A logistic of the stated spread would have 1.8,
# but that spread is widened by the rare games that collapse.
LOGITS_PER_SPREAD = 2.6
TRUSTED_MEAN = 0.2  # in spreads: from this far off even, logit / mean is the better slope
MIN_SPREAD = 0.5
SURE = 1e-4  # a network's chance is taken to be at least this far from 0 and 1
LEAST_ODDS = 1e-300  # below which a float loses its digits


class KomiCurve(NamedTuple):
    """Komis are as a user sets them, so handicap compensation comes on top."""

    komis: np.ndarray  # ascending, a point apart
    chances: np.ndarray  # that Black wins; never rising

    def at(self, komi: float) -> float:
        return float(np.interp(komi, self.komis, self.chances))

    def komi_for(self, chance: float) -> float:
        """Where the curve falls through this chance, or else the end that is nearest to it."""
        return float(np.interp(-chance, -self.chances, self.komis))


def curve_komis(points: int) -> np.ndarray:
    """The komis of every curve on a board of this area."""
    reach = min(points + 1, MAX_KOMI)
    return np.arange(-reach, reach) + 0.5


def has_curve(contract: Contract) -> bool:
    return contract.game == Go.name and not {"komi_value", "score"}.isdisjoint(contract.heads)


def komi_curve(network: Network, game: Go) -> KomiCurve:
    """From one evaluation. Raises MiaiError unless the network `has_curve`."""
    planes, globals_ = game.inputs(network.contract.features)
    outputs = network.run(planes[None], globals_[None])
    komis, sign = curve_komis(game.points), game.to_move.sign
    chances = np.empty(len(komis), np.float32)
    if outputs.komi_value is not None:
        totals = komis + (game.total_komi - game.komi)
        read_head(np.array(network.contract.komis), outputs.komi_value[0], totals, chances)
    elif outputs.score is not None:
        (win, loss, _), (_, mean, spread) = outputs.value[0].tolist(), outputs.score[0].tolist()
        derive(sign * (win - loss), sign * mean, spread, komis - game.komi, chances)
    else:
        raise MiaiError("a komi curve needs a network with a komi head or a score head")
    return KomiCurve(komis, chances)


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
