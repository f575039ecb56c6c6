"""Searching many games at once on the engine's tree: a batch takes one leaf from each."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from engine.evaluation.cache import EvaluationCache
from engine.evaluation.dynamics import DynamicsEvaluator, Observable, cached_bytes
from engine.evaluation.network import NetworkEvaluator
from engine.games.game import Game
from engine.networks.dynamics import LearnedModel
from engine.search.evaluator import Evaluations, Leaves
from engine.search.settings import SearchSettings
from engine.search.tree import Tree
from training.search.networks import LiveNetwork, Player

CACHE_MEMORY = 16 << 20
CACHED_STATES = 128  # of a learned model, for each game


class BatchSearch:
    """Searches up to `capacity` games on the board of `blank` together. One for each thread."""

    evaluator: Any  # of either kind, which takes the same kind of game and network again

    def __init__(
        self,
        blank: Observable,
        network: Player,
        capacity: int,
        random: np.random.Generator,
        knowledge: bool = False,
        states: int = CACHED_STATES,
    ) -> None:
        self.moves = self._width = len(blank.legal_moves())
        self._points, self._buffer = blank.views.shape[2], Leaves.empty(capacity)
        self._has_score, self._is_bounded = False, isinstance(blank, Game)
        if isinstance(network, LearnedModel):
            self._cache = EvaluationCache(capacity * states * cached_bytes(network))
            self.evaluator = DynamicsEvaluator(blank, network, self._cache, capacity)
            self._width = self.evaluator.choices
        else:
            assert isinstance(blank, Game)
            self._cache, self._has_score = EvaluationCache(CACHE_MEMORY), blank.has_score
            self.evaluator = NetworkEvaluator(
                blank, network, self._cache, random, capacity, capacity, knowledge
            )

    def use(self, network: Player) -> None:
        """Go on with other weights, which read the same features."""
        if network is not self.evaluator.network or isinstance(network, LiveNetwork):
            self.evaluator.network = network
            self._cache.clear()

    def evaluate(self, games: Sequence[Observable]) -> Evaluations:
        """Return the network's own opinions, which the next call overwrites."""
        for root, game in enumerate(games):
            self.evaluator.set_root(root, game)
        return self.evaluator.evaluate(Leaves.at_roots(len(games)))

    def search(
        self,
        games: Sequence[Observable],
        settings: SearchSettings,
        visits: int,
        perturb: Callable[[Tree, np.ndarray], None] | None = None,
    ) -> Tree:
        """Grow a new tree with `visits` below each game's root. `perturb` may change their priors.

        The tree is wider than `moves` if chance has more outcomes than that.
        """
        tree, roots = self._new_tree(settings, len(games), visits), self.evaluate(games)
        if perturb:
            perturb(tree, roots.priors)
        tree.plant(roots, 1 + visits, math.sqrt(max(self._points, 1)))
        for _ in range(visits):
            leaves = tree.select(self._buffer, descents=1)
            tree.back_up(leaves, self.evaluator.evaluate(leaves))
        return tree

    def _new_tree(self, settings: SearchSettings, roots: int, visits: int) -> Tree:
        settings = settings if self._has_score else settings.without_score()
        settings = settings._replace(rescales_values=not self._is_bounded)
        return Tree.for_one_search(settings, self._width, roots, 1 + visits)
