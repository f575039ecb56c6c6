"""A game for testing the tree without Go: take 1 to 3 stones, and whoever takes the last wins."""

import numpy as np

from engine.search.evaluator import Evaluations, Leaves, Outlook
from engine.search.settings import SearchSettings
from engine.search.tree import Tree

MOVES = 3  # move m takes m + 1 stones


class Nim:
    """An evaluator that knows nothing but the rules. Multiples of four are lost for the mover."""

    def __init__(self, *piles, prior=(1, 1, 1)):
        self.piles, self.prior = list(piles), np.array(prior, np.float32)
        self.asked = []

    def evaluate(self, leaves):
        priors = np.zeros((len(leaves.roots), MOVES), np.float32)
        outlooks = Outlook.array(len(leaves.roots))
        for row, (root, line, depth, _) in enumerate(zip(*leaves, strict=True)):
            self.asked.append((root, *line[:depth]))
            left = self.piles[root] - int((line[:depth] + 1).sum())
            assert left >= 0
            priors[row, :left] = self.prior[:left] / self.prior[:left].sum()
            outlook = outlooks[row]
            outlook.sign, outlook.terminal = (-1) ** depth, left == 0
            outlook.value = -outlook.sign if left == 0 else 0
        return Evaluations(priors, outlooks, outlooks["value"][:, None].copy())


def planted(nim, visits, memory=1 << 22, **settings):
    tree = Tree(SearchSettings(**settings), MOVES, len(nim.piles), memory)
    tree.plant(nim.evaluate(Leaves.at_roots(len(nim.piles))), visits)
    return tree


def finish(tree, nim, descents=1):
    buffer = Leaves.empty(descents * len(nim.piles))
    while not tree.is_finished:
        leaves = tree.select(buffer, descents)
        tree.back_up(leaves, nim.evaluate(leaves))
    return tree


def searched(nim, visits, descents=1, **settings):
    return finish(planted(nim, visits, **settings), nim, descents)
