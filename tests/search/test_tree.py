import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.search.candidates import candidates, summarise
from engine.search.evaluator import Leaves
from engine.search.gumbel import conclude, scheduled_visits
from tests.nim import MOVES, Nim, finish, planted, searched


def visits_by_move(tree, root=0):
    return {each.move: each.summary.visits for each in candidates(tree, root)}


@pytest.mark.slow
@pytest.mark.parametrize("pile", [5, 6, 7, 9, 10, 11])
@pytest.mark.parametrize("descents", [1, 8])
def test_it_finds_the_winning_move(pile, descents):
    best = candidates(searched(Nim(pile), 2000, descents))[0]
    assert best.move + 1 == pile % 4
    assert best.summary.value > 0.5


def test_it_overcomes_a_misleading_prior():
    assert candidates(searched(Nim(5, prior=(1, 20, 20)), 500))[0].move == 0


@given(st.integers(1, 40), st.integers(1, 200), st.integers(1, 32))
def test_visits_are_exact_and_no_leaf_is_evaluated_twice(pile, visits, descents):
    nim = Nim(pile)
    tree = searched(nim, visits, descents)
    assert tree.visits[0] == visits == 1 + sum(visits_by_move(tree).values())
    assert len(nim.asked) == len(set(nim.asked))
    assert not tree.forest.nodes["pending"].any()


def test_virtual_loss_spreads_a_batch_and_collisions_are_not_visits():
    nim = Nim(30)
    tree = planted(nim, 100)
    leaves = tree.select(Leaves.empty(10), 10)
    assert sorted(leaves.lines[:, 0]) == [0, 1, 2]
    tree.back_up(leaves, nim.evaluate(leaves))
    assert tree.visits[0] == 4


def test_without_weighting_a_value_is_the_plain_mean():
    # The root's own 0, a certain win by taking both stones, and 0 after taking one.
    tree = searched(Nim(2, prior=(9, 1, 0)), 3, descents=2, value_weighting=0.0)
    assert visits_by_move(tree) == {0: 1, 1: 1}
    assert summarise(tree, tree.root()).value == pytest.approx(1 / 3)


def test_many_roots_search_as_each_would_alone():
    together = searched(Nim(9, 14, 23), 150)
    for root, pile in enumerate([9, 14, 23]):
        assert visits_by_move(together, root) == visits_by_move(searched(Nim(pile), 150))


def test_a_reused_subtree_keeps_its_visits():
    nim = Nim(21)
    tree = searched(nim, 600)
    best = candidates(tree)[0]
    tree.follow(best.variation[:2])
    nim.piles[0] -= sum(move + 1 for move in best.variation[:2])
    tree.plant(nim.evaluate(Leaves.at_roots(1)), 600)
    assert tree.visits[0] == best.variation_visits[1] > 1
    assert tree.forest.used.nodes <= 1 + tree.visits[0]
    assert finish(tree, nim).visits[0] == 600


def test_a_large_tree_is_reused_in_place_and_tidied_when_pruned(monkeypatch):
    monkeypatch.setattr("engine.search.tree.SMALL_TREE", 10)
    nim = Nim(61)
    tree = searched(nim, 600)
    kept, used = visits_by_move(tree)[0], tree.forest.used.nodes
    tree.follow([0, 0])
    nim.piles[0] -= 2
    tree.plant(nim.evaluate(Leaves.at_roots(1)), kept)
    assert tree.forest.used.nodes == used
    before = visits_by_move(finish(tree, nim))
    tree.prune()
    assert (tree.forest.used.nodes, visits_by_move(tree)) == (1 + kept, before)


def test_a_move_without_prior_is_dropped_from_a_reused_root():
    tree, barred = searched(Nim(5), 200), Nim(5, prior=(0, 1, 1))
    tree.plant(barred.evaluate(Leaves.at_roots(1)), 300)
    assert 0 not in visits_by_move(finish(tree, Nim(5)))


def test_pruning_keeps_the_root_moves_statistics():
    tree = searched(Nim(60), 3000, memory=1 << 20)
    before, used = candidates(tree), tree.forest.used.nodes
    tree.prune()
    assert tree.forest.used.nodes < 0.6 * used
    assert visits_by_move(tree) == {each.move: each.summary.visits for each in before}


def test_forced_playouts_visit_a_move_that_has_proved_bad():
    def visits_of_bad_move(**settings):
        return visits_by_move(searched(Nim(3), 400, **settings))[1]

    assert visits_of_bad_move(forced_playouts=2.0) >= 16 > visits_of_bad_move()


@pytest.mark.parametrize(
    ("moves", "budget", "schedule"),
    [
        (16, 32, [0] * 16 + [1] * 8 + [2] * 4 + [3] * 4),
        (4, 16, [0] * 4 + [1] * 4 + [2, 2, 3, 3, 4, 4, 5, 5]),
        (1, 3, [0, 1, 2]),
    ],
)
def test_sequential_halving_schedule(moves, budget, schedule):
    assert [scheduled_visits(moves, budget, each) for each in range(budget)] == schedule


@pytest.mark.parametrize("seed", range(5))
def test_gumbel_search_improves_the_policy(seed):
    nim = Nim(3, 6, prior=(2, 1, 1))
    tree = planted(nim, 60, gumbel_moves=16)
    tree.forest.gumbels[:] = np.random.default_rng(seed).gumbel(size=(2, MOVES))
    moves, policies = np.zeros(2, np.int64), np.zeros((2, MOVES), np.float32)
    conclude(finish(tree, nim).forest, moves, policies)
    assert moves.tolist() == policies.argmax(axis=1).tolist() == [2, 1]
    assert policies.sum(axis=1) == pytest.approx(1)
