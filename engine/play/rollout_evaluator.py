"""The evaluator that mixes rollouts into another's values, as AlphaGo did.

A leaf is worth (1 - lambda) * the network's value + lambda * the result of one rollout.
"""

from typing import NamedTuple

import numpy as np

from engine.games.facts import COUNTED, PROVEN
from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.rollouts import Rollouts
from engine.kernels import kernel, subroutine
from engine.play.curve_evaluator import CurveEvaluator
from engine.play.evaluator import NetworkEvaluator
from engine.play.odds import Odds
from engine.search.evaluator import Evaluations, Leaves, Outlook

ROOT_ROLLOUTS = 16  # its first impressions are acted on, and one game would say too little
LEAST_PREFERENCE = 1e-4
MAX_MARGIN = 1e4  # any komi is allowed, but the search squares scores in single precision


class Mix(NamedTuple):
    share: float  # lambda
    of_scores: bool
    of_ownership: bool  # a network's own is far better, so it is kept
    of_priors: bool  # the rollout policy stands in for a network's


class RolloutEvaluator:
    """For one root. Its details are the ownership, the curve at `komis`, and the margin."""

    def __init__(
        self,
        game: Game,
        inner: NetworkEvaluator | CurveEvaluator,
        rollouts: Rollouts,
        mix: Mix,
        komis: np.ndarray,
        odds: Odds,
    ) -> None:
        self._inner, self._rollouts, self._mix = inner, rollouts, mix
        self._points, self._komis, self._odds = game.points, komis, odds

    @property
    def evaluated(self) -> int:
        return self._inner.evaluated

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._rollouts.set_root(game)
        self._extras = self._komis - (game.komi if isinstance(game, Go) else 0.0)

    def evaluate(self, leaves: Leaves) -> Evaluations:
        priors, outlooks, known = self._inner.evaluate(leaves)
        details = np.zeros((len(outlooks), self._points + len(self._komis) + 1), np.float32)
        details[:, : known.shape[1]] = known
        lines, depths, each = leaves.lines, leaves.depths, 1 if leaves.depths[0] else ROOT_ROLLOUTS
        if each > 1:
            lines, depths = lines.repeat(each, axis=0), depths.repeat(each)
        outcomes = self._rollouts.play_out(lines, depths)
        komis = self._extras, float(self._odds.extra_komi)
        _mix_in(self._mix, *outcomes, *komis, self._inner.facts, outlooks, details)
        if self._mix.of_priors:
            priors = preferred(priors > 0, self._rollouts.preferences(leaves.lines, leaves.depths))
        return Evaluations(priors, outlooks, details)


def preferred(legal: np.ndarray, preferences: np.ndarray) -> np.ndarray:
    """Priors in which the passes, and the moves that no rollout would play, come last."""
    priors = legal * np.float32(LEAST_PREFERENCE)
    priors[:, :-1] += legal[:, :-1] * preferences
    return priors / priors.sum(axis=1, keepdims=True)


@kernel
def _mix_in(
    mix: Mix,
    margins: np.ndarray,
    ownership: np.ndarray,
    extras: np.ndarray,
    extra_komi: float,
    facts: np.ndarray,
    outlooks: np.ndarray,
    details: np.ndarray,
) -> None:
    each, points = len(margins) // len(outlooks), ownership.shape[1]
    for game in range(len(margins)):
        leaf, so_far = game // each, game % each + 1
        outlook, row, ending = outlooks[leaf], details[leaf], facts[leaf].ending
        margin = min(max(margins[game], -MAX_MARGIN), MAX_MARGIN)
        if ending in (COUNTED, PROVEN):  # the result is known
            margin = outlook.score if mix.of_scores else outlook.value
        # A running mean, in which all of a leaf's games together come to weigh `mix.share`.
        weight = mix.share / ((1 - mix.share) * each + mix.share * so_far)
        _mix_outlook(outlook, margin, extra_komi, weight, mix.of_scores)
        for point in range(points if mix.of_ownership else 0):
            row[point] += (ownership[game, point] - row[point]) / so_far
        for index, extra in enumerate(extras):
            chance = (1 + np.sign(margin - extra)) / 2
            row[points + index] += weight * (chance - row[points + index])
        row[-1] += (margin - row[-1]) / so_far


@subroutine
def _mix_outlook(
    outlook: Outlook, margin: float, extra_komi: float, weight: float, of_scores: bool
) -> None:
    outlook.value += weight * (np.sign(margin) - outlook.value)
    if not outlook.terminal:
        outlook.bonus += weight * (np.sign(margin - extra_komi) - np.sign(margin) - outlook.bonus)
    if of_scores:
        outlook.lead += weight * (margin - outlook.lead)
        outlook.score += weight * (margin - outlook.score)
        outlook.stdev -= weight * outlook.stdev
