import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from engine.games.colour import Colour
from training.core.config import MuZeroConfig
from training.environments.game2048 import Game2048, slide
from training.environments.random_turn import RandomTurnHex, black_chance
from training.muzero.efficient import ValuePrefix, prefixes, trusted_steps
from training.muzero.priorities import prioritise
from training.muzero.returns import bootstrap_turns, n_step_returns, stored_values
from training.muzero.supports import Returns
from training.replay.episode import Episode, Outcome, Trace


def episode(rewards, values, cut_short=False):
    steps, blank = len(rewards), np.zeros((len(rewards) + 1, 1))
    trace = Trace(blank, blank, blank, blank[:, 0], np.array(rewards, float), cut_short)
    played = np.zeros(steps, int), np.array(values, float), np.arange(steps), np.ones((steps, 1))
    return Episode({}, *played, Outcome(0), None, trace)


@given(st.floats(-300, 300))
def test_a_return_survives_its_classes(value):
    classes = torch.tensor(Returns(20).encode(np.array(value)))
    assert Returns(20).decode(classes.log()).item() == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize(("cut_short", "targets"), [(False, [9.5, 4, 4]), (True, [9.5, 17, 30])])
def test_n_step_returns_stop_at_the_end_but_bootstrap_at_a_time_limit(cut_short, targets):
    game = Episode.unpack(episode([1, 2, 4], [10, 20, 30], cut_short).pack())
    ends = bootstrap_turns(game, turns := np.arange(3), td_steps=2)
    assert n_step_returns(game, turns, ends, stored_values(game, ends), 0.5).tolist() == targets


def test_the_search_takes_the_same_rewards_from_the_value_prefix_as_training_puts_in():
    torch.manual_seed(0)
    prefix, states = ValuePrefix(width=4, horizon=3), torch.randn(2, 7, 4)
    kept, rewards = torch.zeros(2, prefix.kept_numbers), []
    for state in states.unbind(1):
        reward, kept = prefix.recall(state, kept, lambda memory: memory.sum(1))
        rewards.append(reward.detach().numpy())
    sums = prefix.along(states).sum(2).detach().numpy()
    assert prefixes(np.stack(rewards, 1), horizon=3) == pytest.approx(sums, abs=1e-5)


def test_older_games_are_trusted_for_fewer_steps():
    assert trusted_steps(5, np.array([0, 99, 250, 9999]), off_policy=100).tolist() == [5, 5, 3, 1]


def test_surprises_are_drawn_more_and_weigh_less():
    picks = [(episode([1], [1]), 0), (episode([1], [0]), 0)]
    chosen, weights = prioritise(picks, 2000, MuZeroConfig(priority=1), np.random.default_rng(0))
    assert 0.97 < chosen.mean() < 1 and weights[chosen == 0].min() > weights[chosen == 1].max()


def test_tiles_merge_once_and_from_the_far_side():
    board = np.array([[1, 1, 1, 1], [2, 1, 1, 0], [1, 1, 1, 0], [0, 3, 0, 3]])
    slid, reward = slide(board, direction=2)
    assert slid.tolist() == [[0, 0, 2, 2], [0, 0, 2, 2], [0, 0, 1, 2], [0, 0, 0, 4]]
    assert reward == 32


@pytest.mark.parametrize("seed", range(3))
def test_2048_adds_one_tile_a_move_until_none_is_left(seed):
    random, worth = np.random.default_rng(seed), np.r_[0, 2 ** np.arange(1, 16)]
    step = (game := Game2048()).reset(seed)
    while not step.terminated:
        before, step = step, game.step(random.choice(np.flatnonzero(step.legal)))
        assert worth @ (step.observation.sum((1, 2)) - before.observation.sum((1, 2))) in (2, 4)
    assert not step.observation[0].any()


def test_the_exact_value_of_random_turn_hex_is_that_of_best_play():
    def best_play(opening, coins):
        game = RandomTurnHex(3, opening, coins)
        if game.winner:
            return float(game.winner is Colour.BLACK)
        after = [
            np.mean([best_play([*opening, move], [*coins, coin]) for coin in Colour])
            for move in np.flatnonzero(game.stones() == 0).tolist()
        ]
        return max(after) if game.to_move is Colour.BLACK else min(after)

    for mover in Colour:
        terms = [4, 1, 8, 0], [Colour.WHITE, Colour.BLACK, Colour.WHITE, Colour.BLACK, mover]
        exact = black_chance(RandomTurnHex(3, *terms), np.random.default_rng(0))
        assert 0 < exact < 1 and exact == pytest.approx(best_play(*terms))
