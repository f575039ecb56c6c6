"""The statistics keep their promises in simulated matches."""

import math
import random

import pytest

from engine.tools.match.elo import Sprt, estimate, expected_score


def play_pair(rng, elo, bias):
    """`bias` is the opening's advantage for the side that the player has first."""
    return [float(rng.random() < expected_score(elo + side * bias)) for side in (1, -1)]


def test_single_games_give_wilsons_interval():
    elo, low, high = estimate([[1]] * 75 + [[0]] * 25)
    assert elo == pytest.approx(190.8, abs=0.1)
    assert (expected_score(low), expected_score(high)) == pytest.approx((0.657, 0.825), abs=1e-3)


def test_a_clean_sweep_has_a_lower_bound_only():
    elo, low, high = estimate([[1, 1]] * 5)
    assert (elo, high) == (math.inf, math.inf)
    assert 0 < low < 400


def test_split_pairs_say_more_than_swept_ones():
    split, swept = estimate([[1, 0]] * 50), estimate([[1, 1], [0, 0]] * 25)
    assert 0 < split.high < swept.high / 3


@pytest.mark.parametrize(("elo", "bias"), [(0, 0), (100, 0), (0, 300)])
def test_the_interval_holds_the_truth_19_times_in_20(elo, bias):
    rng = random.Random(1)
    found = [estimate([play_pair(rng, elo, bias) for _ in range(50)]) for _ in range(1000)]
    assert 930 <= sum(low <= elo <= high for _, low, high in found) <= 975


@pytest.mark.parametrize(("elo", "truth"), [(0, "H0"), (100, "H1")])
def test_the_sequential_test_errs_about_once_in_20(elo, truth):
    rng, test, errors = random.Random(2), Sprt(0, 100), 0
    for _ in range(400):
        pairs = []
        while not test.accepted(pairs):
            pairs.append(play_pair(rng, elo, 0))
        errors += test.accepted(pairs) != truth
    assert 5 <= errors <= 28
