"""Correcting a network that misjudges a chain, where search proves its capture or its life.

The proofs are made once, at the root, for each first move. Below a move that seals the chain's
fate, every leaf counts it so. The tree still weighs the fight against the rest of the board, and a
network that knows the fate is left as it is.
"""

import math
from typing import cast

import numpy as np

from engine.evaluation.go.recount import Owners, extra_komis, open_leaves, recount
from engine.evaluation.go.rings import RingEvaluator
from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.go.tactics.fates import Claim, Fate, find_claims, find_fates
from engine.games.go.tactics.fight import FightReader
from engine.games.go.tactics.rings import Ring
from engine.search.evaluator import Evaluations, Leaves

MOST_NODES = 100_000  # for a position
UNTIMED_NODES = 8000  # for an analysis or for pondering, which must begin at once
# For each second or visit of a move. On one core, either comes to a few hundredths of its time.
NODES_A_SECOND, NODES_A_VISIT = 8000, 25
RING_EFFORT = 8  # times as many beside a doubted ring, which is rare and decides the game
URGENT_PRIOR = 0.3  # for the moves that change a chain's fate
BLIND = 0.5  # for each stone: the least error in points that is corrected


class Fates:
    """The fates that are proved at the root. The evaluators of all threads share it."""

    def __init__(self) -> None:
        self._reader = FightReader(is_wild=True)
        self.proved: list[Fate] = []
        self._claims: list[Claim] = []

    def choose(self, game: Go, ownership: np.ndarray, visits: int, seconds: float) -> bool:
        """Forget the last root's proofs, and tell whether this one has anything to read."""
        most = UNTIMED_NODES if math.isinf(seconds) else MOST_NODES
        self._nodes = int(min(most, NODES_A_VISIT * visits, NODES_A_SECOND * seconds))
        self.proved, self._claims = [], find_claims(game, ownership, self._nodes)
        return bool(self._claims)

    def read(self, game: Go, doubted: list[Ring]) -> None:
        """Prove what can be proved without taking a `doubted` ring for safe."""
        claims = self._claims
        for ring in doubted:
            widened = (claim.doubting(game, ring.owner, ring.stones) for claim in claims)
            claims = [claim for claim in widened if claim]
        nodes = min(RING_EFFORT * self._nodes, MOST_NODES) if doubted else self._nodes
        self.proved = list(find_fates(self._reader, game, claims, nodes))

    def guide(self, game: Game, priors: np.ndarray) -> np.ndarray:
        """Raise the priors of the moves that matter, which a blind network would never try."""
        urgent = np.zeros(len(priors), bool)
        for fate in self.proved:
            wins = fate.follows == (fate.winner is game.to_move)
            urgent |= wins & ~wins[game.pass_move] & (priors > 0)
        if not urgent.any() or priors[urgent].sum() >= URGENT_PRIOR:
            return priors
        return (1 - URGENT_PRIOR) * priors + URGENT_PRIOR * urgent / urgent.sum()


class FateEvaluator:
    """Recounts the leaves of one root by the `fates` that are proved."""

    def __init__(self, inner: RingEvaluator, fates: Fates) -> None:
        self._inner, self._fates = inner, fates

    @property
    def facts(self) -> np.ndarray:
        return self._inner.facts

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._extras = extra_komis(cast(Go, game))

    def evaluate(self, leaves: Leaves) -> Evaluations:
        evaluations = self._inner.evaluate(leaves)
        for fate in self._fates.proved:
            owners = Owners(fate.stake, fate.winner.sign)
            follows = fate.follows[leaves.lines[:, 0]]
            for row in np.flatnonzero(open_leaves(leaves, self._inner.facts) & follows):
                details = evaluations.details[row]
                if abs(owners.gain(details)) >= BLIND * fate.stones:
                    recount(evaluations.outlooks[row], details, owners, self._extras)
        return evaluations
