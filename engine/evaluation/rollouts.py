"""Evaluating by rollouts: mixed into a network's values as in AlphaGo, or alone as in plain UCT.

A leaf is worth (1 - lambda) * the network's value + lambda * the result of one rollout.
"""

from typing import NamedTuple

import numpy as np

from engine.evaluation.network import Bias, RawEvaluation, RulesEvaluator
from engine.games.facts import COUNTED, PROVEN
from engine.games.game import Game, Rollouts
from engine.games.table import game_class
from engine.kernels import kernel, subroutine
from engine.networks.contract import REQUIRED_HEADS, Contract, Outputs
from engine.networks.network import Network
from engine.search.evaluator import Evaluations, Leaves, Outlook
from engine.search.settings import SearchSettings

ROOT_ROLLOUTS = 16  # its evaluation is acted on, and one game would say too little
LEAST_PREFERENCE = 1e-4
MAX_MARGIN = 1e4  # any komi is allowed, but the search squares scores in single precision

EXPLORATION = 0.5  # for values from -1 to 1. UCB1's proof has 2.8, which no program uses
RAW_ROLLOUTS = 16


class Mix(NamedTuple):
    """What rollouts contribute to an evaluation."""

    share: float  # lambda
    of_scores: bool
    of_ownership: bool  # a network's own is far better, so it is kept
    of_priors: bool  # the rollout policy stands in for a network's


class RolloutEvaluator:
    """Mixes a rollout into each leaf of one root. Its details end with a curve and the margin."""

    def __init__(
        self,
        game: Game,
        inner: RulesEvaluator,
        rollouts: Rollouts,
        mix: Mix,
        komis: np.ndarray,
        bias: Bias,
    ) -> None:
        self._inner, self._rollouts, self._mix = inner, rollouts, mix
        self._points, self._komis, self._bias = game.points, komis, bias

    def set_root(self, root: int, game: Game) -> None:
        self._inner.set_root(root, game)
        self._rollouts.set_root(game)
        self._extras = self._komis - game.komi

    def evaluate(self, leaves: Leaves) -> Evaluations:
        priors, outlooks, known = self._inner.evaluate(leaves)
        details = np.zeros((len(outlooks), self._points + len(self._komis) + 1), np.float32)
        details[:, : known.shape[1]] = known
        lines, depths, each = leaves.lines, leaves.depths, 1 if leaves.depths[0] else ROOT_ROLLOUTS
        if each > 1:
            lines, depths = lines.repeat(each, axis=0), depths.repeat(each)
        outcomes = self._rollouts.play_out(lines, depths)
        komis = self._extras, float(self._bias.extra_komi)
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


class NoNetwork(Network):
    """Stands where a network would, and knows nothing: all moves are alike and all games even."""

    def __init__(self, game: str, name: str = "plain UCT") -> None:
        kind = game_class(game)
        cheapest = min(kind.feature_sets, key=kind.feature_sets.__getitem__)
        self.contract = Contract(game, cheapest, REQUIRED_HEADS, *kind.size_limits, name=name)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        count, _, height, width = planes.shape
        policy = np.zeros((count, height * width + 1), np.float32)
        return Outputs(policy, np.full((count, 3), (0.5, 0.5, 0), np.float32))


def plain_uct(settings: SearchSettings, game: Game) -> SearchSettings:
    """The same tree with UCB1, and none of the later refinements."""
    return settings.without_score()._replace(
        ucb_exploration=settings.ucb_exploration or EXPLORATION,
        value_weighting=0.0,
        subtree_bias=0.0,
        lcb_deviations=0.0,
        symmetry_pruning=False,
        max_children=game.points + 1,
    )


def evaluate_by_rollouts(rollouts: Rollouts, game: Game) -> RawEvaluation:
    """Stand in for `evaluate_raw` with a few rollouts, which must be set to `game`."""
    _, lines, depths, _ = Leaves.empty(RAW_ROLLOUTS)
    margins, ownership = rollouts.play_out(lines, depths)
    [policy] = preferred(game.legal_moves()[None], rollouts.preferences(lines[:1], depths[:1]))
    scores = margins.astype(float) * game.has_score
    value, lead, stdev = float(np.sign(margins).mean()), float(scores.mean()), float(scores.std())
    return RawEvaluation(policy, ownership.mean(axis=0), value, 0.0, lead, lead, stdev)
