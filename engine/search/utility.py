"""What the search maximises: the result, and a little of the score (Wu 2019, appendix F)."""

import math

from engine.kernels import subroutine
from engine.search.nodes import Estimate, Root
from engine.search.settings import SearchSettings

STATIC_SCALE = 2.0  # in units of the root's score scale
DYNAMIC_SCALE = 0.75
CENTRE_PULL = 0.2  # how far the centre is drawn from the expected score towards zero

# Gauss-Hermite quadrature: deviations, and their weights in a normal expectation.
_QUADRATURE = (
    (-2.85697, 0.01126),
    (-1.35563, 0.22208),
    (0.0, 0.53332),
    (1.35563, 0.22208),
    (2.85697, 0.01126),
)


@subroutine
def utility_range(settings: SearchSettings) -> float:
    return 1 + settings.static_score_utility + settings.dynamic_score_utility


@subroutine
def score_centre(expected_score: float, scale: float) -> float:
    limit = DYNAMIC_SCALE * scale
    return expected_score - min(max(CENTRE_PULL * expected_score, -limit), limit)


@subroutine
def set_utility(estimate: Estimate, root: Root, settings: SearchSettings) -> None:
    score, scale = estimate.score, root.score_scale
    stdev = math.sqrt(max(estimate.score_squared - score * score, 0.0))
    static = _score_value(score, stdev, STATIC_SCALE * scale)
    dynamic = _score_value(score - root.score_centre, stdev, DYNAMIC_SCALE * scale)
    estimate.utility = (
        estimate.value
        + estimate.bonus
        + settings.static_score_utility * static
        + settings.dynamic_score_utility * dynamic
    )
    estimate.utility_squared = estimate.utility**2


@subroutine
def _score_value(mean: float, stdev: float, scale: float) -> float:
    """The expectation of a normal score squashed into (-1, 1)."""
    total = 0.0
    for deviation, weight in _QUADRATURE:
        total += weight * math.atan((mean + deviation * stdev) / scale)
    return total * 2 / math.pi
