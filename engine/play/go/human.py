"""Human-like play by piKL (Jacob et al. 2022), the planner of Cicero.

Of all policies, P(move) ~ human(move) * exp(Q(move) / lambda) has the most value less lambda times
its divergence from the human policy. A large lambda imitates, and a small one plays the best move.
"""

import math

import numpy as np

from engine.errors import MiaiError
from engine.evaluation.network import evaluate_raw
from engine.games.go.game import Go
from engine.networks.loading import open_network
from engine.networks.profiles import imitating
from engine.play.request import Analysis
from engine.play.settings import PlayerSettings

MIDDLE_LAMBDA = 0.1  # at the middle of the dial, in utility: a win is 1 and a loss -1
HUMAN_PRIOR_SHARE = 0.5  # of the root's prior, so that the moves people like get a Q of their own


class Imitator:
    """Bends a search towards the human policy: `guide` gives its priors, and `choose` its move."""

    def __init__(self, settings: PlayerSettings) -> None:
        self._network, self._dial = (
            open_network(settings.human_policy, "cpu", "fp32"),
            settings.human,
        )
        if self._network.contract.game != Go.name:
            raise MiaiError(f"{settings.human_policy} is not a network for Go")
        self._settings, self.takes_profile = settings, bool(self._network.contract.profile)
        self._seeds = np.random.SeedSequence(settings.seed)
        self.reseed()

    def reseed(self) -> None:
        self._rng = np.random.default_rng(self._seeds)

    def guide(self, game: Go, priors: np.ndarray) -> np.ndarray:
        """The root's priors. A move that they leave out stays out, and a pass keeps its share."""
        symmetry = int(self._rng.integers(len(game.symmetries)))
        self._network = imitating(self._network, self._settings.human_profile)
        self.human = evaluate_raw(self._network, game, symmetry).policy * (priors > 0)
        self.human[game.pass_move] = 0
        if not self.human.any():
            return priors
        self.human /= self.human.sum()
        mixed = priors + HUMAN_PRIOR_SHARE * ((1 - priors[game.pass_move]) * self.human - priors)
        mixed[game.pass_move] = priors[game.pass_move]
        return mixed

    def choose(self, analysis: Analysis) -> int:
        """A stone, out of all the root's candidates, tried or not."""
        policy = regularised(analysis, self.human, self._dial)
        return int(self._rng.choice(len(policy), p=policy))


def lambda_at(dial: float) -> float:
    return MIDDLE_LAMBDA * dial / (1 - dial) if dial < 1 else math.inf


def regularised(analysis: Analysis, human: np.ndarray, dial: float) -> np.ndarray:
    """piKL's policy, by move. The dial is above 0, and one of the candidates is a stone."""
    stones = [each for each in analysis.candidates if each.move != analysis.game.pass_move]
    moves = [each.move for each in stones]
    tried = np.array([each.summary.visits > 0 for each in stones])
    q = analysis.game.to_move.sign * np.array([each.summary.utility for each in stones])
    # A move that looks better than the search's choice has had too few visits to be believed.
    q = np.minimum(q - q[0], 0) * tried
    # One that was never tried is unlikely by both policies, so it counts as the worst that was.
    q[~tried] = q.min()
    policy = np.zeros(len(human))
    policy[moves] = human[moves] * np.exp(q / max(lambda_at(dial), np.finfo(np.float32).tiny))
    return policy / policy.sum()
