"""Correcting a network that takes a large chain for alive, where search proves its capture.

The proofs are made once, at the root, for each first move. Below a move that leaves the chain to be
captured, every leaf counts it as dead. So the tree still weighs the fight against the rest of the
board, and a network that knows the chain's fate is left as it is.
"""

from typing import cast

import numpy as np

from engine.evaluation.go.recount import Owners, extra_komis, open_leaves, recount
from engine.evaluation.go.rings import RingEvaluator
from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.go.tactics.captures import Capture, find_captures
from engine.games.go.tactics.fight import FightReader
from engine.search.evaluator import Evaluations, Leaves

MOST_NODES = 8000  # for a position
# For each second or visit of a move. On one core, either comes to a few hundredths of its time.
NODES_A_SECOND, NODES_A_VISIT = 8000, 25
URGENT_PRIOR = 0.3  # for the moves that change a chain's fate
BLIND = 0.5  # for each stone: the least error in points that is corrected


class Captures:
    """The captures that are proved at the root. The evaluators of all threads share it."""

    def __init__(self) -> None:
        self._reader = FightReader(is_wild=True)
        self.proved: list[Capture] = []

    def read(self, game: Go, ownership: np.ndarray, visits: int, seconds: float) -> None:
        nodes = int(min(MOST_NODES, NODES_A_VISIT * visits, NODES_A_SECOND * seconds))
        self.proved = list(find_captures(self._reader, game, ownership, nodes))

    def guide(self, game: Game, priors: np.ndarray) -> np.ndarray:
        """Raise the priors of the moves that matter, which a blind network would never try."""
        urgent = np.zeros(len(priors), bool)
        for capture in self.proved:
            wins = capture.follows == (capture.attacker is game.to_move)
            urgent |= wins & ~wins[game.pass_move] & (priors > 0)
        if not urgent.any() or priors[urgent].sum() >= URGENT_PRIOR:
            return priors
        return (1 - URGENT_PRIOR) * priors + URGENT_PRIOR * urgent / urgent.sum()


class CaptureEvaluator:
    """Recounts the leaves of one root with the chains that `captures` has proved dead."""

    def __init__(self, inner: RingEvaluator, captures: Captures) -> None:
        self._inner, self._captures = inner, captures

    @property
    def facts(self) -> np.ndarray:
        return self._inner.facts

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._extras = extra_komis(cast(Go, game))

    def evaluate(self, leaves: Leaves) -> Evaluations:
        evaluations = self._inner.evaluate(leaves)
        for capture in self._captures.proved:
            owners = Owners(capture.stake, capture.attacker.sign)
            follows = capture.follows[leaves.lines[:, 0]]
            for row in np.flatnonzero(open_leaves(leaves, self._inner.facts) & follows):
                details = evaluations.details[row]
                if abs(owners.gain(details)) >= BLIND * capture.stones:
                    recount(evaluations.outlooks[row], details, owners, self._extras)
        return evaluations
