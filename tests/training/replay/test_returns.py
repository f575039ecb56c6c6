import numpy as np
import pytest

from training.core.config import MuZeroConfig
from training.environments.episode import Episode, Outcome, Trace
from training.replay.returns import (
    bootstrap_turns,
    n_step_returns,
    prioritise,
    stored_values,
    trusted_steps,
)


def episode(rewards, values, cut_short=False):
    steps, blank = len(rewards), np.zeros((len(rewards) + 1, 1))
    trace = Trace(blank, blank, blank, blank[:, 0], np.array(rewards, float), cut_short)
    played = np.zeros(steps, int), np.array(values, float), np.arange(steps), np.ones((steps, 1))
    return Episode({}, *played, Outcome(0), None, trace)


@pytest.mark.parametrize(("cut_short", "targets"), [(False, [9.5, 4, 4]), (True, [9.5, 17, 30])])
def test_n_step_returns_stop_at_the_end_but_bootstrap_at_a_time_limit(cut_short, targets):
    game = Episode.unpack(episode([1, 2, 4], [10, 20, 30], cut_short).pack())
    ends = bootstrap_turns(game, turns := np.arange(3), td_steps=2)
    assert n_step_returns(game, turns, ends, stored_values(game, ends), 0.5).tolist() == targets


def test_older_games_are_trusted_for_fewer_steps():
    assert trusted_steps(5, np.array([0, 99, 250, 9999]), off_policy=100).tolist() == [5, 5, 3, 1]


def test_surprises_are_drawn_more_and_weigh_less():
    positions = [(episode([1], [1]), 0), (episode([1], [0]), 0)]
    chosen, weights = prioritise(
        positions, 2000, MuZeroConfig(priority=1), np.random.default_rng(0)
    )
    assert 0.97 < chosen.mean() < 1 and weights[chosen == 0].min() > weights[chosen == 1].max()
