"""What is read out of a Go position before its search, to mend a network's blind spots."""

import threading
from collections.abc import Callable

import numpy as np

from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.go.tactics.hunts import exposed_stones
from engine.games.go.tactics.rings import find_rings
from engine.games.rollouts import Rollouts
from engine.play.capture_evaluator import CaptureEvaluator, Captures
from engine.play.curve_evaluator import CurveEvaluator
from engine.play.ring_evaluator import RingEvaluator, Rings
from engine.search.tree import UNLIMITED

# Clear only during a first start, while the capture search and the rollouts are being compiled.
COMPILED = threading.Event()
COMPILED.set()
WAITING_SHARE = 0.25  # of a move's time, at most, for them to arrive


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
        if not COMPILED.is_set() and not _wait_for_kernels(game, visits, seconds):
            self._captures.proved, self._rings.doubted = [], []
            return
        self._captures.read(game, ownership, visits, seconds)
        self._rings.read(game, ownership, visits, seconds)

    def guide(self, game: Game, priors: np.ndarray) -> np.ndarray:
        return self._captures.guide(game, priors)

    def correct(self, inner: CurveEvaluator, rng: np.random.Generator) -> CaptureEvaluator:
        """For one thread. A proof comes last, so that it overrules a rollout."""
        doubting = RingEvaluator(inner, self._rings, self._new_rollouts(rng))
        return CaptureEvaluator(doubting, self._captures)


def _wait_for_kernels(game: Go, visits: int, seconds: float) -> bool:
    """Whether they have come. A search of so many visits waits, so that a seed repeats it.

    Any other does without: it may be pondering, which must be ready to stop at any time.
    """
    if visits >= UNLIMITED or not (exposed_stones(game)[0].any() or any(find_rings(game))):
        return False
    return COMPILED.wait(min(WAITING_SHARE * seconds, threading.TIMEOUT_MAX))
