"""Go's evaluators: the network, then its komi curve, then corrections of its blind spots."""

import threading
from typing import cast

import numpy as np

from engine.compiling.processes import LATE_KERNELS
from engine.evaluation.evaluators import EvaluationSettings, Evaluators
from engine.evaluation.go.fates import FateEvaluator, Fates
from engine.evaluation.go.komi_curve import CurveEvaluator, curve_komis, has_curve
from engine.evaluation.go.mirror import MirrorEvaluator
from engine.evaluation.go.rings import RingEvaluator, Rings
from engine.evaluation.network import NetworkEvaluator, RulesEvaluator
from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.go.tactics.rings import find_rings
from engine.networks.contract import Contract
from engine.search.tree import UNLIMITED

WAITING_SHARE = 0.25  # of a move's time, at most, for the kernels of reading to be compiled


class GoEvaluators(Evaluators):
    def read_root(
        self, game: Game, ownership: np.ndarray, priors: np.ndarray, visits: int, seconds: float
    ) -> np.ndarray | None:
        if not self._reads:
            return None
        game, fates, rings = cast(Go, game), self._fates, self._rings
        has_claims = fates.choose(game, ownership, visits, seconds)
        if LATE_KERNELS.is_set() or _wait_for_kernels(game, has_claims, visits, seconds):
            rings.read(game, ownership, visits, seconds)
            fates.read(game, rings.doubted)
        else:
            rings.doubted = []
        return fates.guide(game, priors) if fates.proved or rings.doubted else None

    def _prepare(self, random: np.random.Generator) -> None:
        contract, settings = self.network.contract, self.settings
        if keeps_curve(contract, settings):
            self.komis = curve_komis(self.game.points)
        can_correct = has_curve(contract) and "ownership" in contract.heads
        is_plain = not (self.learned_model or settings.plays_rollouts)
        self._reads = settings.knowledge and can_correct and is_plain
        if self._reads:
            self._fates, self._rings = Fates(), Rings(self.new_rollouts(random))

    def _wrap(self, inner: NetworkEvaluator, random: np.random.Generator) -> RulesEvaluator:
        evaluator: RulesEvaluator = inner
        if has_curve(self.network.contract):
            with_curve = CurveEvaluator(self.game, inner, self.bias, self.batch, self._reads)
            evaluator = with_curve
            if self._reads:  # a proof comes last, so that it overrules a rollout
                doubting = RingEvaluator(with_curve, self._rings, self.new_rollouts(random))
                evaluator = FateEvaluator(doubting, self._fates)
        return MirrorEvaluator(evaluator, self.bias)


def keeps_curve(contract: Contract, settings: EvaluationSettings) -> bool:
    return has_curve(contract) or settings.rollout_share == 1


def _wait_for_kernels(game: Go, has_claims: bool, visits: int, seconds: float) -> bool:
    """Tell whether they have come. A search of so many visits waits, so that a seed repeats it.

    Any other does without: it may be pondering, which must be ready to stop at any time.
    """
    if visits >= UNLIMITED or not (has_claims or any(find_rings(game))):
        return False
    return LATE_KERNELS.wait(min(WAITING_SHARE * seconds, threading.TIMEOUT_MAX))
