"""The network in training as a player: what it searches, and how far it is from its labels.

A search is drawn to the positions that its network overrates, and neither records nor the teacher's
games hold those. So the student plays too, and is taught on what it meets (as in DAgger, Ross et
al., arXiv 1011.0686).
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.games.go.game import Go
from engine.networks.loading import on_cpu
from engine.networks.network import Network
from engine.search.gumbel import conclude
from engine.search.settings import SearchSettings
from engine.search.tree import Tree
from training.core.config import DistillConfig
from training.data.batches import Arrays, divergence, legal_policy
from training.search.batch import BatchSearch

# Gumbel search follows the value even with a dozen visits, as PUCT does only with hundreds.
SEARCH = SearchSettings(gumbel_moves=4)
LEAST_SPREAD = 3.0  # points. A lead's error counts in spreads, or routs would fill the batches
LARGEST_DISAGREEMENT = 5.0

Weights = Callable[[], bytes]  # gives the student's present weights, as an ONNX file


class Searched(NamedTuple):
    """The outcome of one search."""

    move: int
    leaves: list[Go]  # some of the positions that it evaluated


class Student:
    """Runs the student on the CPU back end, with weights that it renews as training goes on."""

    _network: Network

    def __init__(self, config: DistillConfig, weights: Weights) -> None:
        self._config, self._weights = config, weights
        self._positions_left = 0

    def keep_up(self, positions: int) -> None:
        """Count the positions that are about to be labelled, and take new weights when due."""
        if self._positions_left <= 0:
            self._network = on_cpu(self._weights())
            self._positions_left = self._config.refresh_every
        self._positions_left -= positions

    def search(self, games: Sequence[Go], random: np.random.Generator) -> list[Searched]:
        """Search positions of one board size, a leaf of each at a time."""
        if not games:
            return []

        def draw_gumbels(tree: Tree, priors: np.ndarray) -> None:
            tree.forest.gumbels[:] = random.gumbel(size=priors.shape)

        searcher = BatchSearch(games[0], self._network, len(games), random)
        tree = searcher.search(games, SEARCH, self._config.search_visits, draw_gumbels)
        moves = np.zeros(len(games), np.int64)
        conclude(tree.forest, moves, np.zeros((len(games), tree.moves)))
        searches = []
        for root, game in enumerate(games):
            lines = list(_lines(tree, tree.root(root)))
            chosen = random.permutation(len(lines))[: self._config.search_leaves]
            searches.append(Searched(int(moves[root]), [_after(game, lines[n]) for n in chosen]))
        return searches

    def answer(self, inputs: Arrays) -> Arrays:
        """Evaluate encoded positions. The policy comes as probabilities."""
        outputs = self._network.run(inputs["planes"], inputs["globals"])._asdict()
        answers = {head: answer for head, answer in outputs.items() if answer is not None}
        return answers | {"policy": legal_policy(answers["policy"], inputs["legal"])}

    def priorities(self, batch: Arrays) -> np.ndarray:
        """Measure how much the student has to learn from each row of a labelled batch."""
        answers = self.answer(batch)
        errors = divergence(answers["policy"], batch["policy"])
        errors += self._config.value_priority * divergence(answers["value"], batch["value"])
        if "score" in answers:
            lead, _, spread = batch["score"].T
            errors += np.minimum(abs(answers["score"][:, 0] - lead) / (spread + LEAST_SPREAD), 1)
        return errors.clip(0, LARGEST_DISAGREEMENT) ** self._config.priority


def _lines(tree: Tree, node: int) -> Iterator[list[int]]:
    """Yield the moves to each position below a node, but for those that end the game."""
    edges = tree.edges(node)
    is_evaluated = tree.forest.nodes["edge_count"][edges["child"]] > 0
    for move, child in edges[is_evaluated][["move", "child"]].tolist():
        yield [move]
        yield from ([move, *line] for line in _lines(tree, child))


def _after(game: Go, line: list[int]) -> Go:
    game = game.copy()
    for move in line:
        game.play(move)
    return game
