import numpy as np
import pytest

from engine.games.colour import Colour
from training.environments.game2048 import Game2048, slide
from training.environments.random_turn import RandomTurnHex, black_chance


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
