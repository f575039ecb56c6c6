"""Putting together the evaluator that the settings ask for, and taking its details apart."""

from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.rollouts import Rollouts
from engine.networks.contract import Contract
from engine.networks.network import Network
from engine.play.cache import EvaluationCache
from engine.play.curve_evaluator import CurveEvaluator
from engine.play.dynamics_evaluator import DynamicsEvaluator
from engine.play.evaluator import NetworkEvaluator, check_fit
from engine.play.komi_curve import KomiCurve, curve_komis, has_curve
from engine.play.odds import Odds
from engine.play.reading import Reading
from engine.play.rollout_evaluator import Mix, RolloutEvaluator
from engine.play.settings import PlayerSettings
from engine.search.evaluator import Evaluator

SCORED_BY_ROLLOUTS = ("ss-r", "ss-m")  # methods of dynamic komi


class RootedEvaluator(Evaluator, Protocol):
    """What an analyst needs. The details begin with the ownership."""

    @property
    def evaluated(self) -> int:
        """The positions that have reached the network."""

    def set_root(self, root: int, game: Game) -> None: ...


class Prospects(NamedTuple):
    """The details of one evaluation, or their mean over a search. For Black."""

    ownership: np.ndarray
    curve: KomiCurve | None
    rollout_lead: float  # at the real komi; 0 if there are no rollouts


class Valuation:
    """How leaves are valued on boards of one size."""

    def __init__(
        self, game: Game, network: Network, settings: PlayerSettings, rng: np.random.Generator
    ) -> None:
        self._game, self._network, self._settings = game, network, settings
        self.network_evaluators: list[NetworkEvaluator] = []  # the core of each `new_evaluator`
        self._has_rollouts = (
            rollout_share(settings) > 0 or settings.dynamic_komi in SCORED_BY_ROLLOUTS
        )
        # Rollouts need real positions. With them, a MuZero serves as an ordinary network.
        self.learned_model = None if self._has_rollouts else network.learned_model
        is_traced = keeps_curve(network.contract, settings)
        self._komis = curve_komis(game.points) if is_traced else np.zeros(0)
        self._knowledge = not (settings.network_only or settings.uct)
        can_correct = has_curve(network.contract) and "ownership" in network.contract.heads
        is_read = self._knowledge and can_correct and not (self.learned_model or self._has_rollouts)
        self.reading = Reading(partial(new_rollouts, game, settings), rng) if is_read else None

    def new_evaluator(
        self, cache: EvaluationCache, odds: Odds, rng: np.random.Generator, batch: int
    ) -> RootedEvaluator:
        """For one thread."""
        game, network, settings = self._game, self._network, self._settings
        if self.learned_model:
            check_fit(network.contract, game)
            return DynamicsEvaluator(game, self.learned_model, cache)
        plain = NetworkEvaluator(game, network, cache, rng, batch, 1, self._knowledge, odds)
        self.network_evaluators.append(plain)
        if self.reading:
            return self.reading.correct(CurveEvaluator(game, plain, odds, batch), rng)
        inner = CurveEvaluator(game, plain, odds, batch) if has_curve(network.contract) else plain
        if not self._has_rollouts:
            return inner
        mix = Mix(
            share=rollout_share(settings),
            of_scores=game.has_score,
            of_ownership="ownership" not in network.contract.heads,
            of_priors=settings.uct,
        )
        rollouts = new_rollouts(game, settings, rng)
        return RolloutEvaluator(game, inner, rollouts, mix, self._komis, odds)

    def prospects(self, details: np.ndarray) -> Prospects:
        points, komis = self._game.points, self._komis
        return Prospects(
            details[:points],
            KomiCurve(komis, details[points : points + len(komis)]) if len(komis) else None,
            float(details[-1]) if self._has_rollouts else 0.0,
        )


def rollout_share(settings: PlayerSettings) -> float:
    return 1.0 if settings.uct else float(settings.rollouts)


def keeps_curve(contract: Contract, settings: PlayerSettings) -> bool:
    return has_curve(contract) or (contract.game == Go.name and rollout_share(settings) == 1)


def new_rollouts(game: Game, settings: PlayerSettings, rng: np.random.Generator) -> Rollouts:
    """The imports wait until here, so that neither game loads the other's kernels."""
    if isinstance(game, Go):
        from engine.games.go.rollouts.policy import load_policy
        from engine.games.go.rollouts.rollouts import GoRollouts

        return GoRollouts(game, load_policy(settings.rollout_policy), rng)
    from engine.games.hex.rollouts import HexRollouts

    return HexRollouts(game, rng)
