"""Correcting a network that takes a large chain for alive, where search proves its capture.

The proofs are made once, at the root, for each first move. Below a move that leaves the chain to be
captured, every leaf counts it as dead. So the tree still weighs the fight against the rest of the
board, and a network that knows the chain's fate is left as it is.
"""

from typing import cast

import numpy as np

from engine.games.facts import COUNTED
from engine.games.game import Game
from engine.games.go.fight import FightReader
from engine.games.go.game import Go
from engine.games.go.hunts import Capture, find_captures
from engine.play.curve_evaluator import CurveEvaluator
from engine.play.komi_curve import curve_komis, derive
from engine.search.evaluator import Evaluations, Leaves

MOST_NODES = 30_000  # for a position
# For each second or visit of a move. On one core, either comes to a few hundredths of its time.
NODES_A_SECOND, NODES_A_VISIT = 30_000, 100
URGENT_PRIOR = 0.3  # for the moves that change a chain's fate
BLIND = 0.5  # for each stone: the least error in points that is corrected


class Captures:
    """What has been proved at the root. The evaluators of all threads share it."""

    def __init__(self) -> None:
        self._reader = FightReader(is_wild=True)
        self.proved: list[Capture] = []

    def read(self, game: Go, ownership: np.ndarray, visits: int, seconds: float) -> None:
        nodes = int(min(MOST_NODES, NODES_A_VISIT * visits, NODES_A_SECOND * seconds))
        self.proved = list(find_captures(self._reader, game, ownership, nodes))

    def guide(self, game: Game, priors: np.ndarray) -> np.ndarray:
        """A blind network would never try the move that matters."""
        urgent = np.zeros(len(priors), bool)
        for capture in self.proved:
            wins = capture.follows == (capture.hunter is game.to_move)
            urgent |= wins & ~wins[game.pass_move] & (priors > 0)
        if not urgent.any() or priors[urgent].sum() >= URGENT_PRIOR:
            return priors
        return (1 - URGENT_PRIOR) * priors + URGENT_PRIOR * urgent / urgent.sum()


class CaptureEvaluator:
    """For Go, and one root. Its details are those of the evaluator within."""

    def __init__(self, inner: CurveEvaluator, captures: Captures) -> None:
        self._inner, self._captures = inner, captures

    @property
    def evaluated(self) -> int:
        return self._inner.evaluated

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._extra_komis = curve_komis(game.points) - cast(Go, game).komi

    def evaluate(self, leaves: Leaves) -> Evaluations:
        evaluations = self._inner.evaluate(leaves)
        for capture in self._captures.proved:
            is_open = (leaves.depths > 0) & (self._inner.facts["ending"] != COUNTED)
            for row in np.flatnonzero(is_open & capture.follows[leaves.lines[:, 0]]):
                self._correct(evaluations.outlooks[row], evaluations.details[row], capture)
        return evaluations

    def _correct(self, outlook: np.record, details: np.ndarray, capture: Capture) -> None:
        ownership, curve = np.split(details, [len(capture.spoils)])
        errors = capture.hunter.sign - ownership[capture.spoils]
        if abs(gain := float(errors.sum())) < BLIND * capture.stones:
            return
        ownership[capture.spoils] = capture.hunter.sign
        # Black's gain is as good as that much less komi.
        before = float(outlook.value), float(outlook.score), float(outlook.stdev)
        chance = np.zeros(1)
        derive(*before, self._extra_komis - gain, curve)
        derive(*before, np.array([-gain]), chance)
        outlook.value, outlook.bonus = 2 * chance[0] - 1, 0
        outlook.lead += gain
        outlook.score += gain
