from dataclasses import replace

import numpy as np
import pytest

from tests.training.games import CONFIG, ENVIRONMENT, Blind, play, position
from training.core.config import SelfPlayConfig
from training.models.komi import KOMIS
from training.selfplay.arena import play_match
from training.selfplay.defaults import suited
from training.selfplay.trajectory import NEVER, Resignation


def test_episodes_are_legal_games_with_their_true_outcomes(episodes):
    assert len({episode.terms["komi"] for episode in episodes}) > 5
    share = sum(len(e.turns) for e in episodes) / sum(len(e.moves) for e in episodes)
    assert 0.3 < share < 0.7
    for episode in episodes:
        game, (winner, score, owners) = position(episode, None), episode.outcome
        assert game.is_over or len(game.history) == ENVIRONMENT.move_cap
        assert score == game.area_score() == owners.sum() - game.komi
        assert winner == np.sign(score)


def test_the_loser_resigns_except_in_the_games_that_check_it():
    games = play(30, Blind(black_wins=0.01, pass_logit=-9.0), resign_below=-0.9, played_out=0.3)
    resigned = [game for game in games if game.outcome.score is None]
    checked = [game for game in games if game.closest_call is not None]
    assert resigned and checked and all(game.outcome.score is not None for game in checked)
    assert {game.outcome.winner for game in resigned} == {-1}
    assert all(game.closest_call < -0.9 for game in checked if game.outcome.winner == 1)
    labels = ENVIRONMENT.labels(resigned[0], 1, np.arange(16))
    assert labels["ownership_weight"] == labels["score_weight"] == 0
    assert (labels["komi_value_weight"] == (np.r_[KOMIS] >= resigned[0].terms["komi"])).all()


def test_the_threshold_would_have_thrown_away_one_game_in_twenty(episodes):
    resignation = Resignation()
    assert resignation.threshold == NEVER
    resignation.learn(episodes[0]._replace(closest_call=c) for c in np.linspace(-1, 0, 101))
    assert resignation.threshold == pytest.approx(-0.95)


def test_a_match_credits_the_right_player_and_can_be_stopped():
    config, random = replace(CONFIG, rating_visits=1), np.random.default_rng(0)
    players = Blind(pass_logit=-9.0), Blind(pass_logit=9.0)
    keen, idle = (play_match(ENVIRONMENT, config, p, random) for p in (players, players[::-1]))
    assert len(keen) == config.rating_games and np.mean(keen) > 0.5 > np.mean(idle)
    assert play_match(ENVIRONMENT, config, players, random, lambda: True) is None


def test_more_time_or_a_smaller_board_buys_a_larger_network():
    def channels(size, minutes):
        return suited(SelfPlayConfig(size=size), minutes, cores=1).network.channels

    assert channels(9, 5) < channels(5, 5) == channels(7, 30) < channels(7, 600)
