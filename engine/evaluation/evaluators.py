"""Putting together the evaluator that the settings ask for, and reading its details.

An evaluator's details are one row of numbers for each leaf: the ownership, then the komi curve if
there is one, then the rollout's margin if there are rollouts.
"""

from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from engine.evaluation.cache import EvaluationCache
from engine.evaluation.dynamics import DynamicsEvaluator
from engine.evaluation.network import Bias, NetworkEvaluator, RulesEvaluator, check_fit
from engine.evaluation.rollouts import Mix, RolloutEvaluator
from engine.games.game import Game, Rollouts
from engine.networks.network import Network
from engine.search.evaluator import Evaluator


class EvaluationSettings(NamedTuple):
    knowledge: bool  # whether exact knowledge of the game may prune, prove and correct
    plays_rollouts: bool
    rollout_share: float  # lambda: their share of a leaf's value
    rollout_priors: bool  # whether their policy stands in for a network's
    rollout_policy: Path


class KomiCurve(NamedTuple):
    """Black's chance at each komi. Komis are as a user sets them, without a handicap's points."""

    komis: np.ndarray  # ascending, a point apart
    chances: np.ndarray  # never rising

    def at(self, komi: float) -> float:
        return float(np.interp(komi, self.komis, self.chances))

    def komi_for(self, chance: float) -> float:
        """Find where the curve falls through this chance, or else the end that is nearest to it."""
        return float(np.interp(-chance, -self.chances, self.komis))


class ScoreEstimate(NamedTuple):
    """The details of one evaluation, or their mean over a search. For Black."""

    ownership: np.ndarray
    curve: KomiCurve | None = None
    rollout_lead: float = 0.0  # at the real komi


class RootedEvaluator(Evaluator, Protocol):
    """An evaluator whose lines start from a position of a game."""

    def set_root(self, root: int, game: Game) -> None: ...


class Evaluators:
    """The evaluators of one search on one board size: one for each thread.

    They share `cache` and `bias`. A game may have a subclass that adds knowledge of its own.
    """

    komis = np.zeros(0)  # of the curve in the details

    def __init__(
        self,
        game: Game,
        network: Network,
        settings: EvaluationSettings,
        cache: EvaluationCache,
        batch: int,
        seeds: np.random.SeedSequence,
        threads: int,
    ) -> None:
        check_fit(network.contract, game)
        self.game, self.network, self.settings, self.batch = game, network, settings, batch
        self.bias = Bias()
        # Rollouts need real positions. With them, a MuZero serves as an ordinary network.
        self.learned_model = None if settings.plays_rollouts else network.learned_model
        self.innermost: list[NetworkEvaluator | DynamicsEvaluator] = []
        *for_threads, for_root = map(np.random.default_rng, seeds.spawn(threads + 1))
        self._prepare(for_root)
        self.by_thread = [self._new_evaluator(cache, random) for random in for_threads]

    @property
    def evaluated(self) -> int:
        """The positions that have reached the network."""
        return sum(each.evaluated for each in self.innermost)

    def set_root(self, game: Game) -> None:
        self.game = game
        for evaluator in self.by_thread:
            evaluator.set_root(0, game)

    def read_root(
        self, game: Game, ownership: np.ndarray, priors: np.ndarray, visits: int, seconds: float
    ) -> np.ndarray | None:
        """Check the network's view of the root by exact reading, within a move's limits.

        Returns new priors if the leaves of this one search will be corrected, and otherwise None.
        """
        return None

    def estimate(self, details: np.ndarray) -> ScoreEstimate:
        points, komis = self.game.points, self.komis
        return ScoreEstimate(
            details[:points],
            KomiCurve(komis, details[points : points + len(komis)]) if len(komis) else None,
            float(details[-1]) if self.settings.plays_rollouts else 0.0,
        )

    def new_rollouts(self, random: np.random.Generator) -> Rollouts:
        return self.game.rollouts(random, self.settings.rollout_policy)

    def _prepare(self, random: np.random.Generator) -> None:
        """Make what the evaluators of all threads share."""

    def _wrap(self, inner: NetworkEvaluator, random: np.random.Generator) -> RulesEvaluator:
        """Add whatever the game adds to a network's answers."""
        return inner

    def _new_evaluator(
        self, cache: EvaluationCache, random: np.random.Generator
    ) -> RootedEvaluator:
        game, network, settings = self.game, self.network, self.settings
        if self.learned_model:
            self.innermost.append(DynamicsEvaluator(game, self.learned_model, cache))
            return self.innermost[-1]
        inner = NetworkEvaluator(
            game, network, cache, random, self.batch, knowledge=settings.knowledge, bias=self.bias
        )
        self.innermost.append(inner)
        wrapped = self._wrap(inner, random)
        if not settings.plays_rollouts:
            return wrapped
        mix = Mix(
            share=settings.rollout_share,
            of_scores=game.has_score,
            of_ownership="ownership" not in network.contract.heads,
            of_priors=settings.rollout_priors,
        )
        rollouts = self.new_rollouts(random)
        return RolloutEvaluator(game, wrapped, rollouts, mix, self.komis, self.bias)
