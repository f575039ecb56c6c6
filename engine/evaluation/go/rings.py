"""A second opinion on rings, from rollouts.

A network counts a ring's liberties and eyes over and over, and so may take a dead one for alive.
Rollouts are poor judges of most things, but a loop means nothing to them. If they kill a ring that
the network believes in, each leaf gets one rollout, which says who owns that part of the board.
"""

from typing import cast

import numpy as np

from engine.evaluation.go.komi_curve import CurveEvaluator
from engine.evaluation.go.recount import Owners, extra_komis, open_leaves, recount
from engine.games.game import Game, Rollouts
from engine.games.go.game import Go
from engine.games.go.tactics.rings import Ring, find_rings
from engine.search.evaluator import Evaluations, Leaves

# A ring is doubted if the network's mean ownership of it, from -1 to 1, is so much above the
# rollouts' after each round. Most rings are cleared by the first.
DISAGREEMENT = 0.5
ROUNDS, ROLLOUTS_A_ROUND = 4, 16
LEAST_VISITS, LEAST_SECONDS = ROUNDS * ROLLOUTS_A_ROUND, 0.1  # a quicker move cannot afford them


class Rings:
    """The rings that are doubted at the root. The evaluators of all threads share it."""

    def __init__(self, rollouts: Rollouts) -> None:
        self._rollouts = rollouts
        self.doubted: list[Ring] = []

    def read(self, game: Go, ownership: np.ndarray, visits: int, seconds: float) -> None:
        has_time = visits >= LEAST_VISITS and seconds >= LEAST_SECONDS
        rings = list(find_rings(game)) if has_time else []
        roots, rounds = Leaves.at_roots(ROLLOUTS_A_ROUND), list[np.ndarray]()
        while rings and len(rounds) < ROUNDS:
            self._rollouts.set_root(game)
            rounds.append(self._rollouts.play_out(roots.lines, roots.depths).ownership)
            excess = ownership - np.concatenate(rounds).mean(axis=0)
            rings = [r for r in rings if r.owner.sign * excess[r.stones].mean() > DISAGREEMENT]
        self.doubted = rings


class RingEvaluator:
    """Recounts the leaves of one root by a rollout each, around the rings that are doubted."""

    def __init__(self, inner: CurveEvaluator, rings: Rings, rollouts: Rollouts) -> None:
        self._inner, self._rings, self._rollouts = inner, rings, rollouts

    @property
    def facts(self) -> np.ndarray:
        return self._inner.facts

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._rollouts.set_root(game)
        self._extras = extra_komis(cast(Go, game))

    def evaluate(self, leaves: Leaves) -> Evaluations:
        evaluations = self._inner.evaluate(leaves)
        if not self._rings.doubted:
            return evaluations
        stake = np.logical_or.reduce([ring.stake for ring in self._rings.doubted])
        rows = np.flatnonzero(open_leaves(leaves, self.facts))
        outcomes = self._rollouts.play_out(leaves.lines[rows], leaves.depths[rows])
        for row, ownership in zip(rows, outcomes.ownership, strict=True):
            owners = Owners(stake, ownership[stake])
            recount(evaluations.outlooks[row], evaluations.details[row], owners, self._extras)
        return evaluations
