"""Small trees whose numbers can be checked with a pencil."""

import math

import numpy as np
import pytest

from engine.search.candidates import candidates, summarise
from engine.search.evaluator import CHANCE, Evaluations, Leaves, Outlook
from engine.search.settings import SearchSettings
from engine.search.tree import Tree

PLAIN = SearchSettings(value_weighting=0.0, subtree_bias=0.0).without_score()


class Book:
    """An evaluator that looks each line up. A line with no priors ends the game."""

    def __init__(self, moves, lines):
        self.moves, self.lines = moves, lines

    def evaluate(self, leaves):
        priors = np.zeros((len(leaves.roots), self.moves), np.float32)
        outlooks = Outlook.array(len(priors))
        for row, depth in enumerate(leaves.depths):
            facts = {"sign": (-1) ** depth} | self.lines[tuple(leaves.lines[row, :depth].tolist())]
            priors[row] = facts.pop("priors", 0)
            for name, value in (facts | {"terminal": not priors[row].any()}).items():
                outlooks[name][row] = value
        return Evaluations(priors, outlooks, priors)


def search(lines, visits, **settings):
    book = Book(len(lines[()]["priors"]), lines)
    tree = Tree(PLAIN._replace(**settings), book.moves, memory=1 << 20)
    tree.plant(book.evaluate(Leaves.at_roots(1)), visits)
    while not tree.is_finished:
        leaves = tree.select(Leaves.empty(1), 1)
        tree.back_up(leaves, book.evaluate(leaves))
    return tree


def with_children(*children, **settings):
    """A root whose moves have these visits, mean utilities and deviations."""
    moves = len(children)
    lines = {(): {"priors": [1 / moves] * moves}} | {(move,): {} for move in range(moves)}
    tree = search(lines, 1 + moves, root_fpu_reduction=0.0, **settings)
    for edge in tree.edges(tree.root()):
        visits, mean, deviation = children[edge["move"]]
        node = tree.node(edge["child"])
        node.visits = node.weight = node.weight_squared = visits
        node.average.utility, node.average.utility_squared = mean, mean**2 + deviation**2
    return tree


def order(tree):
    return [each.move for each in candidates(tree)]


def test_the_lower_confidence_bound_overrules_the_visits():
    # The radii are 5 * 0.2 / sqrt(visits), so the bounds are 0.2 - 0.05 and 0.3 - 0.1.
    tree = with_children((400, 0.2, 0.2), (100, 0.3, 0.2))
    assert order(tree) == [1, 0]
    assert [each.radius for each in candidates(tree)] == pytest.approx([0.1, 0.05], abs=1e-4)
    assert order(with_children((400, 0.2, 0.2), (100, 0.24, 0.2))) == [0, 1]
    assert order(with_children((400, 0.2, 0.2), (100, 0.3, 0.2), lcb_deviations=0.0)) == [0, 1]


def test_a_move_with_few_visits_is_not_chosen_for_its_bound():
    assert order(with_children((400, 0.2, 0.2), (59, 0.9, 0.0))) == [0, 1]  # 15% of 400 is 60
    assert order(with_children((400, 0.2, 0.2), (61, 0.9, 0.0))) == [1, 0]


def won_by(sign, distance=0):
    return {"value": sign, "proof": sign, "distance": distance}


def test_one_winning_move_proves_a_win():
    tree = search({(): {"priors": [0.9, 0.1]}, (0,): won_by(-1), (1,): won_by(1, 4)}, 100)
    root = tree.node(tree.root())
    assert (root.proof, root.distance, root.average.value, root.visits) == (1, 5, 1, 3)
    assert order(tree) == [1, 0]


def test_a_loss_is_proved_only_when_every_move_loses_and_the_slowest_is_played():
    lines = {(): {"priors": [0.9, 0.1]}, (0,): won_by(-1, 2), (1,): {"value": -0.9}}
    assert search(lines, 50).proofs[0] == 0
    tree = search(lines | {(1,): won_by(-1, 6)}, 50)
    assert (tree.proofs[0], tree.node(tree.root()).distance, order(tree)) == (-1, 7, [1, 0])


def test_a_proof_passes_through_the_opponents_turn():
    # Both of White's answers to move 0 lose.
    lines = {(): {"priors": [1, 0]}, (0,): {"priors": [0.5, 0.5]}}
    tree = search(lines | {(0, 0): won_by(1), (0, 1): won_by(1, 2)}, 50)
    assert (tree.proofs[0], tree.node(tree.root()).distance) == (1, 4)


def test_chance_visits_its_outcomes_by_their_probabilities_and_not_their_values():
    lines = {(): {"priors": [0.75, 0.25], "sign": CHANCE}, (0,): {"value": -1}, (1,): {"value": 1}}
    tree = search(lines, 1 + 8)
    assert [each.summary.visits for each in sorted(candidates(tree))] == [6, 2]
    assert summarise(tree, tree.root()).value == pytest.approx((0 - 6 + 2) / 9)


def test_a_sure_evaluation_outweighs_a_doubtful_one():
    # The weights are 0.25 / (error + 0.25 / 8): 8 with no error, and 0.5 with one of 15 / 32.
    doubtful = {"priors": [1], "value": 0, "knows_errors": True, "value_error": 15 / 32}
    lines = {(): doubtful, (0,): {"value": 1, "knows_errors": True}}
    tree = search(lines, 2)
    root = summarise(tree, tree.root())
    assert (root.visits, root.weight, root.value) == pytest.approx((2, 8.5, 8 / 8.5))
    tree = search(lines, 2, uncertainty_coefficient=0.0)
    assert summarise(tree, tree.root()).value == pytest.approx(0.5)


def test_noise_pruning_discounts_a_bad_move_that_had_more_than_its_due():
    lines = {(): {"priors": [0.9, 0.1]}, (0,): {"value": 0}, (1,): {"value": -0.3}}
    tree = search(lines, 200, wide_root_noise=1.0, noise_pruning=0.15)
    good, bad = (each.summary.visits for each in sorted(candidates(tree)))
    due = 2 * good / 9
    counted = due + (bad - due) * math.exp(-0.3 / 0.15)
    assert bad > due
    assert summarise(tree, tree.root()).value == pytest.approx(
        -0.3 * counted / (1 + good + counted)
    )
