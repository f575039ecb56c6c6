"""Counting a board that is nearly settled, by its ownership.

A small network knows whose each point is long before it knows their sum: at the end of a game its
lead is still about a point off, and its komi curve a slope where there should be a step. So the
nearer the ownership is to certain, the more its count replaces the score and komi heads.

The constants are chosen for the shipped network. They bring its value and its curve near b10c384's
win rates at komis near the margin, late in games under area scoring, mostly on 9x9.
"""

import math

import numpy as np

from engine.kernels import subroutine
from engine.search.evaluator import Outlook

STRETCH = 1.1  # takes a nearly sure point for sure, or hundreds of them would add up to a doubt
# So many open points cut the count's share to a third. The value head knows better who gets them.
TRUSTED_DOUBT = 1.0
LEAST_SHARE = 0.01
SETTLED_SLOPE = 8.0  # logits for each point of komi, when nothing is open
BLURRING_DOUBT = 1.0  # so many open points halve that
LOGISTIC_SPREAD = math.pi / math.sqrt(3)  # the standard deviation at a slope of 1


@subroutine
def blend_in_count(
    ownership: np.ndarray, area_komi: float, extras: np.ndarray, outlook: Outlook, curve: np.ndarray
) -> None:
    """Move an outlook, and its curve at komis `extras` above the real one, towards the count."""
    lead, doubt = -float(area_komi), 0.0
    for owner in ownership:
        stretched = min(max(STRETCH * owner, -1.0), 1.0)
        lead += stretched
        doubt += 1 - stretched**2
    share = math.exp(-doubt / TRUSTED_DOUBT)
    if share < LEAST_SHARE:
        return
    slope = SETTLED_SLOPE / (1 + doubt / BLURRING_DOUBT)
    for index, extra in enumerate(extras):
        curve[index] += share * ((1 + _value(lead - extra, slope)) / 2 - curve[index])
    outlook.value += share * (_value(lead, slope) - outlook.value)
    outlook.lead += share * (lead - outlook.lead)
    outlook.score += share * (lead - outlook.score)
    outlook.stdev += share * (LOGISTIC_SPREAD / slope - outlook.stdev)


@subroutine
def _value(lead: float, slope: float) -> float:
    return math.tanh(slope * lead / 2)
