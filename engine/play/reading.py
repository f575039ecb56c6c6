"""What is read out of a Go position before its search, to mend a network's blind spots."""

from collections.abc import Callable

import numpy as np

from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.rollouts import Rollouts
from engine.play.capture_evaluator import CaptureEvaluator, Captures
from engine.play.curve_evaluator import CurveEvaluator
from engine.play.ring_evaluator import RingEvaluator, Rings


class Reading:
    def __init__(
        self, new_rollouts: Callable[[np.random.Generator], Rollouts], rng: np.random.Generator
    ) -> None:
        self._new_rollouts = new_rollouts
        self._captures, self._rings = Captures(), Rings(new_rollouts(rng))

    @property
    def has_findings(self) -> bool:
        return bool(self._captures.proved or self._rings.doubted)

    def read(self, game: Go, ownership: np.ndarray, visits: int, seconds: float) -> None:
        """`ownership` is the network's. The limits are those of the move."""
        self._captures.read(game, ownership, visits, seconds)
        self._rings.read(game, ownership, visits, seconds)

    def guide(self, game: Game, priors: np.ndarray) -> np.ndarray:
        return self._captures.guide(game, priors)

    def correct(self, inner: CurveEvaluator, rng: np.random.Generator) -> CaptureEvaluator:
        """For one thread. A proof comes last, so that it overrules a rollout."""
        doubting = RingEvaluator(inner, self._rings, self._new_rollouts(rng))
        return CaptureEvaluator(doubting, self._captures)
