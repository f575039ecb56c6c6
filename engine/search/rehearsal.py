"""Calls of the tree's kernels that need no game, so that any process can compile them."""

import numpy as np

from engine.search.evaluator import Evaluations, Leaves, Outlook
from engine.search.search import Search
from engine.search.settings import SearchSettings
from engine.search.tree import Tree

MOVES, VISITS = 2, 2


class _Indifferent:
    """An `Evaluator` to which all moves are alike."""

    def evaluate(self, leaves: Leaves) -> Evaluations:
        priors = np.full((len(leaves.roots), MOVES), 1 / MOVES, np.float32)
        outlooks = Outlook.array(len(priors))
        outlooks["sign"] = 1
        return Evaluations(priors, outlooks, np.zeros_like(priors))


def rehearse_tree() -> None:
    search = Search(Tree(SearchSettings(), MOVES, memory=0), [_Indifferent()], batch=1)
    search.start(search.evaluate_root(), VISITS, score_scale=1.0)
    search.run()
    search.tree.prune()
