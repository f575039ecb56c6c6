"""The tree search, turned to one part of the board: it plays only there, and for the points there.

A network that plays for the whole game leaves a problem for an empty corner. So moves elsewhere
are barred, and a position's value is the ownership of the problem's area. The empty rest of the
board is cut off, which also makes the network several times quicker.
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple, Self

import numpy as np

from engine.errors import MiaiError
from engine.evaluation.cache import EvaluationCache
from engine.evaluation.network import NetworkEvaluator, evaluate_raw
from engine.games.colour import Colour
from engine.games.game import as_setup
from engine.games.go.game import Go
from engine.games.go.regions import grown
from engine.games.go.rules import RULE_SETS
from engine.networks.network import Network
from engine.search.candidates import candidates
from engine.search.evaluator import Evaluations, Leaves
from engine.search.search import Search
from engine.search.settings import SearchSettings
from engine.search.tree import UNLIMITED, Tree

RULES = RULE_SETS["chinese"]  # under which dead stones do get captured
MARGIN = 3  # empty lines that are left around the stones
LARGE_SWING = 20.0  # points of ownership, for a value of about 0.76
FLATTENING = 0.7  # the power of the policy: a vital point is often a move that it hardly considers
ROOT_NOISE = 0.15  # the share of the root's prior that is spread evenly
PASS_PRIOR = 0.02
BATCH, VISITS_PER_LEAF = 8, 24
SETTINGS = SearchSettings(
    subtree_bias=0.0, uncertainty_coefficient=0.0, symmetry_pruning=False, max_children=32
).without_score()
TREE_SHARE = 0.6  # of the memory


class Window(NamedTuple):
    """A rectangle of the board, which a network is shown as a whole board."""

    shape: tuple[int, ...]  # of the real board
    rows: slice
    columns: slice

    @classmethod
    def around(cls, mask: np.ndarray, network: Network) -> Self:
        """The least that holds the mask, or the whole board if the network needs that."""
        spans = []
        for lines, length in zip(mask.nonzero(), mask.shape, strict=True):
            low, high = int(lines.min()), int(lines.max()) + 1
            # An edge that is nearly in view belongs to the problem.
            spans.append(slice(0 if low <= 1 else low, length if high >= length - 1 else high))
        if any(network.contract.nearest_size(side) != side for side in mask[*spans].shape):
            spans = [slice(0, length) for length in mask.shape]
        return cls(mask.shape, *spans)

    def cut(self, grid: np.ndarray) -> np.ndarray:
        return grid[self.rows, self.columns]

    def paste(self, values: np.ndarray) -> np.ndarray:
        """The real board, with the window's values by move, and zeros around them."""
        grid = np.zeros(self.shape, values.dtype)
        part = self.cut(grid)
        part[:] = values[: part.size].reshape(part.shape)
        return grid

    def real_moves(self) -> list[int]:
        """By the window's move, the pass included."""
        points = math.prod(self.shape)
        return [*self.cut(np.arange(points).reshape(self.shape)).ravel().tolist(), points]

    def game(self, stones: np.ndarray, mover: Colour, komi: float = 0.5) -> Go:
        height, width = (part := self.cut(stones)).shape
        return Go(width, height, RULES, komi, setup=as_setup(part), first=mover, handicap=0)


class Option(NamedTuple):
    """A first move, and what the search makes of it."""

    move: int
    visits: int
    value: float  # for the mover, from -1 to 1
    line: tuple[int, ...]  # begins with the move


class LocalEvaluator:
    """Wraps a network's evaluator. Arrays are by the move of its game."""

    def __init__(self, inner: NetworkEvaluator, playable: np.ndarray, weights: np.ndarray) -> None:
        self._inner, self._playable, self._weights = inner, np.append(playable, False), weights
        self.evaluated = 0
        self.even = 0.0  # the sum of ownership whose value is 0

    def evaluate(self, leaves: Leaves) -> Evaluations:
        priors, outlooks, ownership = self._inner.evaluate(leaves)
        self.evaluated += len(priors)
        priors = priors**FLATTENING * self._playable
        priors /= np.maximum(priors.sum(axis=1, keepdims=True), np.finfo(priors.dtype).tiny)
        priors[:, -1] = PASS_PRIOR
        outlooks["value"] = np.tanh((ownership @ self._weights - self.even) / LARGE_SWING)
        return Evaluations(priors, outlooks, ownership)


class LocalSearch:
    """A search of one position. Arrays and moves are those of the real board."""

    def __init__(
        self,
        network: Network,
        game: Go,
        playable: np.ndarray,
        weights: np.ndarray,
        memory: int,
    ) -> None:
        """`weights` say how much each point's ownership counts. `memory` is in bytes."""
        stones = game.stones()
        self._network = network
        self._window = window = Window.around(grown(stones != 0, MARGIN) | playable, network)
        self._sign, self._moves = game.to_move.sign, window.real_moves()
        # A network is careless of ownership in a game that is decided, so komi makes it even.
        lead = evaluate_raw(network, window.game(stones, game.to_move)).ownership.sum()
        self._komi = round(float(lead)) + 0.5
        small = window.game(stones, game.to_move, self._komi)
        cache = EvaluationCache(int((1 - TREE_SHARE) * memory))
        inner = NetworkEvaluator(small, network, cache, np.random.default_rng(0), BATCH)
        inner.set_root(0, small)
        weights = window.cut(weights).ravel().astype(np.float32)
        self._evaluator = evaluator = LocalEvaluator(inner, window.cut(playable).ravel(), weights)
        tree = Tree(SETTINGS, small.points + 1, memory=int(TREE_SHARE * memory))
        self._search = Search(tree, [evaluator], BATCH, VISITS_PER_LEAF)
        evaluator.even = float(self._search.evaluate_root().details[0] @ weights)
        self._root = self._search.evaluate_root()
        priors = self._root.priors[0] * game.legal_moves()[self._moves]
        self._priors = priors + ROOT_NOISE * (priors > 0) / np.count_nonzero(priors)
        self._search.tree.clear()
        self.restrict(self._moves)

    def restrict(self, moves: Collection[int]) -> None:
        """Go on with only these first moves, of which one at least must be playable."""
        priors = self._priors * np.isin(self._moves, list(moves))
        self._root.priors[0] = priors / priors.sum()
        self._search.start(self._root, UNLIMITED, 1.0)

    def policy(self, stones: np.ndarray, mover: Colour) -> np.ndarray | None:
        """The network's, for other stones in the same window. None if they cannot stand."""
        try:
            game = self._window.game(stones, mover, self._komi)
        except MiaiError:  # a wall with no liberty
            return None
        return self._window.paste(evaluate_raw(self._network, game).policy)

    @property
    def visits(self) -> int:
        """Those in the tree."""
        return int(self._search.tree.visits[0])

    @property
    def evaluated(self) -> int:
        """All its visits so far, with those under moves that have since been left out."""
        return self._evaluator.evaluated

    def run(self, should_stop: Callable[[], bool]) -> None:
        self._search.run(should_stop=should_stop)

    def options(self) -> list[Option]:
        """Every first move, the best first."""
        return [
            Option(
                self._moves[each.move],
                each.summary.visits,
                self._sign * each.summary.value,
                tuple(self._moves[move] for move in each.variation),
            )
            for each in candidates(self._search.tree, at_least=len(self._moves))
        ]

    def ownership(self, move: int | None = None) -> np.ndarray:
        """Black's, averaged over the search, or over the part of it below a first move."""
        details = self._search.details
        mean = details.mean() if move is None else details.after(self._moves.index(move))
        return self._window.paste(mean)
