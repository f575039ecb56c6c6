"""Elo differences and sequential tests, from games played in pairs.

The two games of an opening are not independent: a lopsided opening gives each player one win. So
the spread is measured between pairs, and turned into the number of coin tosses that the games are
worth. The usual formulas for coin tosses then apply, and hold up at scores near 0% and 100%.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

CONFIDENCE = 0.95
ERROR_RATE = 0.05  # of each kind, in the sequential test
ELO_PER_DECADE = 400
# A few pairs say little about their spread, so it starts out as that of this many coin tosses.
PRIOR_GAMES = 8
TOSS_VARIANCE = 0.25

Pairs = Sequence[Sequence[float]]  # a player's scores (0, 0.5 or 1) in the games of each opening


class Estimate(NamedTuple):
    elo: float  # infinite after only wins or only losses
    low: float
    high: float


def expected_score(elo: float) -> float:
    return 1 / (1 + 10 ** (-elo / ELO_PER_DECADE))


def elo_of(score: float) -> float:
    if not 0 < score < 1:
        return math.inf if score >= 1 else -math.inf
    return ELO_PER_DECADE * math.log10(score / (1 - score))


def estimate(pairs: Pairs) -> Estimate:
    """Estimate the Elo difference, with Wilson's interval. A pair may lack its second game."""
    score, tosses = _as_tosses(pairs)
    if not tosses:
        return Estimate(0.0, -math.inf, math.inf)
    weight = NormalDist().inv_cdf((1 + CONFIDENCE) / 2) ** 2 / tosses
    centre = (score + weight / 2) / (1 + weight)
    radius = math.sqrt(weight * score * (1 - score) + weight**2 / 4) / (1 + weight)
    low, high = 0 if score == 0 else centre - radius, 1 if score == 1 else centre + radius
    return Estimate(elo_of(score), elo_of(low), elo_of(high))


class Sprt(NamedTuple):
    """Wald's test of "the difference is elo0" (H0) against "it is elo1" (H1)."""

    elo0: float
    elo1: float

    @property
    def bound(self) -> float:
        return math.log((1 - ERROR_RATE) / ERROR_RATE)

    def log_likelihood_ratio(self, pairs: Pairs) -> float:
        score, tosses = _as_tosses(pairs)
        p0, p1 = expected_score(self.elo0), expected_score(self.elo1)
        return tosses * (score * math.log(p1 / p0) + (1 - score) * math.log((1 - p1) / (1 - p0)))

    def accepted(self, pairs: Pairs) -> str | None:
        """Name the hypothesis that is accepted, or return None while more games are needed."""
        ratio = self.log_likelihood_ratio(pairs)
        return "H1" if ratio >= self.bound else "H0" if ratio <= -self.bound else None


def _as_tosses(pairs: Pairs) -> tuple[float, float]:
    """Find the mean score, and how many tosses would fix it as well (Kish's design effect)."""
    games = sum(map(len, pairs))
    if not games:
        return 0.5, 0.0
    score = sum(map(sum, pairs)) / games
    prior = PRIOR_GAMES * TOSS_VARIANCE
    spread = sum((sum(pair) - score * len(pair)) ** 2 for pair in pairs)
    return score, games * (games * score * (1 - score) + prior) / (spread + prior)
