"""Variety, human style, pace, limits and resigning, as the settings ask."""

import math
import time

import numpy as np
import pytest

from engine.evaluation.network import RawEvaluation
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.play import choice, pace
from engine.play.clock import Budget
from engine.play.go.resigning import Resigner
from engine.play.request import Analysis, Request
from engine.play.settings import PlayerSettings
from engine.search.candidates import Candidate, Summary
from tests.diagrams import random_moves

HUMAN = RawEvaluation(np.array([0.1, 0.4, 0.1, 0.2, 0.2]), *[0] * 6)


def searched(*weights_and_utilities, radius=0.0, value=0.0):
    """White's moves on a board of four points, best first, and then the pass."""
    candidates = [
        Candidate(move, 0.2, Summary(n, 0, 0, 0, 0, -utility, weight=n), radius, (move,), (n,))
        for move, (n, utility) in enumerate(weights_and_utilities)
    ]
    root, policy = Summary(1, value, 0, 0, 0, 0), np.full(5, 0.15)
    return Analysis(Go(2, first=Colour.WHITE), root, candidates, policy, *[None] * 4)


def chances(analysis, **settings):
    return choice.chances(analysis, PlayerSettings(**settings))


def shares(*weights):
    return pytest.approx(np.array(weights) / sum(weights))


def test_the_temperature_is_a_power_of_the_weights_and_never_passes():
    analysis = searched((6, 0), (3, 0), (1, 0), (0, 0), (0, 0))
    assert chances(analysis, move_temperature=1) == shares(6, 3, 1, 0, 0)
    assert chances(analysis, move_temperature=0.5) == shares(36, 9, 1, 0, 0)
    assert chances(analysis) == shares(1, 0, 0, 0, 0)
    assert chances(analysis, move_temperature=0.5, temperature_below=0.2) == shares(6, 3, 0.5, 0, 0)
    assert chances(searched(*[(1, 0)] * 5), move_temperature=1) == shares(1, 1, 1, 1, 0)


def test_the_opening_temperature_halves_sooner_on_a_small_board():
    settings = PlayerSettings(move_temperature=0.1, opening_temperature=0.5)
    assert choice.temperature_now(settings, 361, 0) == 0.5
    assert choice.temperature_now(settings, 361, 19) == pytest.approx(0.3)
    assert choice.temperature_now(settings, 81, 18) == pytest.approx(0.2)


def test_a_choice_by_confidence_bound_gets_the_greatest_selection_value():
    values = choice.selection_values(searched((4, 0.5), (9, 0.0), (0, 0), radius=0.1))
    assert values == pytest.approx([9 * (0.6 / 0.2) ** 2, 9, 0])


def test_the_human_policy_is_mixed_in_and_held_back_by_losses():
    analysis = searched((6, 0.2), (2, 0.0), (0, 0), (0, 0), (0, 0))._replace(human=HUMAN)
    assert chances(analysis, move_temperature=1, human_share=1) == shares(1, 4, 1, 2, 0)
    assert chances(analysis, move_temperature=1, human_share=0.5) == shares(7, 6, 1, 2, 0)
    wary = chances(analysis, move_temperature=1, human_share=1, human_lambda=0.1)
    assert wary == shares(1, 4 / math.e**2, 1 / math.e, 2 / math.e, 0)


def test_an_opening_temperature_varies_the_opening(new_player):
    def replies(**settings):
        game, player = Go(9), new_player(visits=30, **settings)
        game.play(game.parse_move("C4"))
        return {player.decide(game).move for _ in range(20)}

    assert len(replies()) == 1 < len(replies(opening_temperature=2))


def test_playouts_do_not_count_the_visits_that_were_kept(new_player):
    player = new_player(visits=None, playouts=10)
    assert [player.decide(Go(9)).analysis.root.visits for _ in range(2)] == [10, 20]


def test_haste_after_passes_and_in_a_won_game():
    factors = {"search_after_pass": 0.5, "search_after_two_passes": 0.25}
    settings = PlayerSettings(**factors, search_when_winning=0.4, winning_value=0.9)
    game, keeper, seen = Go(5), pace.Pace(), []
    for move in (0, game.pass_move, 1, game.pass_move):
        game.play(move)
        seen.append(keeper.hurried(game, Request(100, Budget(4, 8)), settings))
    assert [request.visits for request in seen] == [100, 50, 100, 25]
    assert seen[-1].budget == Budget(1, 2)
    for _ in range(pace.WINNING_TURNS):
        assert keeper.hurried(Go(5), Request(100), settings).visits == 100
        keeper.note(searched(value=1.0))
    assert keeper.hurried(Go(5), Request(100), settings).visits == 40
    assert keeper.hurried(Go(5, first=Colour.WHITE), Request(100), settings).visits == 100


@pytest.mark.parametrize(
    ("settings", "budget", "mean"),
    [
        ({}, None, 2.0),  # half the scale, over a prior of 0.15 and a tenth
        ({"delay_max": 0.01}, None, 0.01),
        ({"move_time": 0.0}, None, 0.0),
        ({}, Budget(0.0, 60.0), 0.0),
    ],
)
def test_the_delay_yields_to_every_limit(monkeypatch, settings, budget, mean):
    now, rng = [0.0], np.random.default_rng(0)
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    monkeypatch.setattr(time, "sleep", lambda seconds: now.append(now.pop() + seconds))
    for _ in range(200):
        request = Request(budget=budget, started=now[0])
        pace.wait(searched(), 0, request, PlayerSettings(delay=1, **settings), rng)
    assert now[0] / 200 == pytest.approx(mean, rel=0.15)


@pytest.mark.parametrize(
    ("settings", "first"),
    [
        ({}, 0),  # a rout
        ({"resign_turns": 4}, 3),
        ({"resign_after": 0.55}, 3),
        ({"resign_deficit": 31}, None),
        ({"resigns": False}, None),
    ],
    ids=str,
)
def test_the_settings_for_resigning(settings, first):
    game, resigner, answers = Go(9), Resigner(), []
    list(random_moves(game, 1, 40))
    for _ in range(5):
        lost = Summary(100, -1, -30, -30, 5, 0)
        answers.append(resigner.gives_up(game, lost, PlayerSettings(**settings)))
        list(random_moves(game, 1, 2))
    assert answers == [first is not None and turn >= first for turn in range(5)]


def test_a_history_stays_hidden_whatever_the_komi():
    game = Go(5)
    game.play(7)
    hidden, bare = game.without_history(), Go(5, setup=game.history, first=Colour.WHITE)
    hidden.komi = bare.komi = 3
    np.testing.assert_array_equal(hidden.inputs("katago-7").planes, bare.inputs("katago-7").planes)
    assert (game.inputs("katago-7").planes != bare.inputs("katago-7").planes).any()
