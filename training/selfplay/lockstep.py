"""Searching many games at once on the engine's tree: a batch takes one leaf from each."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from engine.games.game import Game
from engine.networks.network import Network
from engine.play.cache import EvaluationCache
from engine.play.evaluator import NetworkEvaluator
from engine.search.evaluator import Leaves
from engine.search.nodes import Edge, Node
from engine.search.settings import SearchSettings
from engine.search.tree import Tree

CACHE_MEMORY = 16 << 20
SPARE_NODES = 3  # for each root: itself, and the room that the tree asks for before a batch


class Lockstep:
    """For up to `capacity` games on the board of `blank`, and for one thread."""

    def __init__(
        self,
        blank: Game,
        network: Network,
        capacity: int,
        random: np.random.Generator,
        knowledge: bool = False,
    ) -> None:
        self._cache = EvaluationCache(CACHE_MEMORY)
        self.evaluator = NetworkEvaluator(
            blank, network, self._cache, random, capacity, capacity, knowledge
        )
        self._points, self._has_score = blank.points, blank.has_score
        self._buffer = Leaves.empty(capacity)

    def use(self, network: Network) -> None:
        """Go on with other weights, which read the same features."""
        if network is not self.evaluator.network:
            self.evaluator.network = network
            self._cache.clear()

    def search(
        self,
        games: Sequence[Game],
        settings: SearchSettings,
        visits: int,
        perturb: Callable[[Tree, np.ndarray], None] | None = None,
    ) -> Tree:
        """A new tree with `visits` below each game's root. `perturb` may change their priors."""
        tree = self._new_tree(settings, len(games), visits)
        for root, game in enumerate(games):
            self.evaluator.set_root(root, game)
        roots = self.evaluator.evaluate(Leaves.at_roots(len(games)))
        if perturb:
            perturb(tree, roots.priors)
        tree.plant(roots, 1 + visits, math.sqrt(self._points))
        for _ in range(visits):
            leaves = tree.select(self._buffer, descents=1)
            tree.back_up(leaves, self.evaluator.evaluate(leaves))
        return tree

    def _new_tree(self, settings: SearchSettings, roots: int, visits: int) -> Tree:
        moves, settings = (
            self._points + 1,
            settings if self._has_score else settings.without_score(),
        )
        node_bytes = Node.dtype.itemsize + min(moves, settings.max_children) * Edge.dtype.itemsize
        return Tree(settings, moves, roots, 2 * node_bytes * roots * (visits + SPARE_NODES))
