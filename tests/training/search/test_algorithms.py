from dataclasses import replace

import numpy as np
import pytest

from engine.search.selfplay import add_noise, pruned_visits
from engine.search.settings import SearchSettings
from tests.nim import Nim, searched
from tests.training.games import CONFIG, ENVIRONMENT, Blind
from training.environments.go import GoEnvironment
from training.search import algorithms
from training.search.batch import BatchSearch


def test_noise_is_a_quarter_of_the_prior_and_keeps_to_legal_moves():
    priors = np.tile(np.float32([0.9, 0, 0.1]), (4000, 1))
    add_noise(priors, np.random.default_rng(0))
    assert priors.sum(1) == pytest.approx(1)
    assert priors.mean(0) == pytest.approx([0.8, 0, 0.2], abs=0.005)
    assert priors[:, 2].min() >= 0.075 and priors[:, 2].std() > 0.02


@pytest.mark.parametrize("forced", [0.0, 2.0])
def test_only_forced_visits_are_pruned(forced):
    tree = searched(Nim(5, 6, 7), 200, forced_playouts=forced, subtree_bias=0.0)
    counts = np.zeros((3, 3))
    pruned_visits(tree.forest, tree.settings, counts)
    for winner, kept in enumerate(counts):
        edges = np.sort(tree.edges(tree.root(winner)), order="move")
        visits = tree.forest.nodes["visits"][edges["child"]]
        assert kept.argmax() == winner and kept[winner] == visits[winner]
        assert (np.delete(kept < visits, winner) == bool(forced)).all()


@pytest.mark.parametrize("search", [algorithms.puct, algorithms.gumbel])
def test_each_game_of_a_batch_gets_its_own_answer(search):
    """After a pass, passing ends the game: a win for whoever the komi favours."""
    games = [ENVIRONMENT.start({"komi": komi}) for komi in (5.5, -5.5) * 4]
    for game in games:
        game.play(game.pass_move)
    random = np.random.default_rng(0)
    config = replace(CONFIG, visits=64, gumbel_moves=17, temperature_moves=0)
    searcher = BatchSearch(ENVIRONMENT.blank, Blind(), len(games), random)
    found = search(searcher, games, True, config, random)
    assert (found.moves == 16).tolist() == [True, False] * 4
    assert found.policies[::2, 16].min() > 0.5 > 0.05 > found.policies[1::2, 16].max()
    assert found.policies.sum(1) == pytest.approx(1)
    assert found.values[::2].max() < 0


@pytest.mark.parametrize("size", [4, 13, 19])
def test_a_search_has_room_for_its_visits_however_wide_the_roots(size):
    """A root keeps all its moves, where other nodes keep `max_children`."""
    environment, visits = GoEnvironment(size), 80
    games = [environment.start({"komi": 7.5}) for _ in range(4)]
    searcher = BatchSearch(environment.blank, Blind(), len(games), np.random.default_rng(0))
    assert (searcher.search(games, SearchSettings(), visits).visits == 1 + visits).all()
