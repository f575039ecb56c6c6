"""Drawing a move from a finished search, by KataGo's rules for variety and for human style."""

import math

import numpy as np

from engine.play.request import Analysis
from engine.play.settings import PlayerSettings

FULL_SIDE = 19
LEAST_TEMPERATURE = 1e-4  # any lower plays the best move
# The choice by lower confidence bound may count as the square of this times another's weight.
MOST_CONFIDENCE = 5.0
MOST_PRUNED = 1 / 64  # of the greatest weight


def selection_values(analysis: Analysis) -> np.ndarray:
    """KataGo's `playSelectionValue` of each candidate. They never rise along the order.

    It is a move's weight, or its prior if none was tried. The first gets the weight at which its
    lead in lower confidence bound would be no surprise.
    """
    found = analysis.candidates
    tried = np.array([each.summary.visits > 0 for each in found])
    if not tried.any():
        return np.array([each.prior for each in found])
    weights = tried * np.array([each.summary.weight for each in found], float)
    radii = np.array([each.radius for each in found])
    bounds = analysis.game.to_move.sign * np.array([each.summary.utility for each in found]) - radii
    leads = np.maximum(bounds[0] - bounds, 0) * (radii > 0)
    factors = (radii + leads) / np.maximum(radii + leads / MOST_CONFIDENCE, np.finfo(float).tiny)
    weights[0] = (np.maximum(factors, 1) ** 2 * weights).max()
    weights[[each.symmetry_of == found[0].move for each in found]] = weights[0]
    return np.minimum.accumulate(weights)


def is_drawn(settings: PlayerSettings) -> bool:
    """Tell whether these settings may play any move but the search's first."""
    return bool(settings.move_temperature or settings.opening_temperature or settings.human_share)


def temperature_now(settings: PlayerSettings, points: int, moves_played: int) -> float:
    """The opening's temperature gives way to the usual one, and sooner on a smaller board."""
    late, early = settings.move_temperature, settings.opening_temperature
    halflives = moves_played / settings.temperature_halflife * FULL_SIDE / math.sqrt(points)
    return late if early is None else late + (early - late) * 0.5**halflives


def chances(analysis: Analysis, settings: PlayerSettings) -> np.ndarray:
    """The chance of playing each candidate. A pass gets none, since passing is never left to luck.

    At least one candidate must be a stone.
    """
    game, found = analysis.game, analysis.candidates
    is_stone = np.array([each.move != game.pass_move for each in found])
    searched = [each.move if each.symmetry_of is None else each.symmetry_of for each in found]
    weights = selection_values(analysis) * is_stone / np.bincount(searched)[searched]
    most = MOST_PRUNED * weights.max()
    weights[weights < min(settings.pruned_weight, most)] = 0
    weights = np.maximum(weights - min(settings.subtracted_weight, most), 0)
    if not game.has_score:  # where a proof is the whole truth, none is thrown away
        proofs = np.array([each.summary.proven * each.summary.value for each in found])
        weights *= game.to_move.sign * (proofs - proofs[0]) >= 0
    if not weights.any():
        weights[is_stone.argmax()] = 1
    weights /= weights.sum()
    if analysis.human and settings.human_share:
        human = _regularised(analysis, analysis.human.policy, is_stone, settings.human_lambda)
        weights += settings.human_share * (human - weights)
    temperature = temperature_now(settings, game.points, len(game.history))
    return _tempered(weights, temperature, settings.temperature_below)


def _regularised(
    analysis: Analysis, human: np.ndarray, is_stone: np.ndarray, lambda_: float
) -> np.ndarray:
    """piKL as KataGo has it, where a move that was never tried counts as the mean of the others."""
    found = analysis.candidates
    tried = np.array([each.summary.visits > 0 for each in found])
    utilities = analysis.game.to_move.sign * np.array([each.summary.utility for each in found])
    if tried.any():
        utilities[~tried] = utilities[tried].mean()
    losses = np.maximum(utilities[is_stone].max() - utilities, 0)
    weights = is_stone * human[[each.move for each in found]]
    weights = weights * np.exp(-losses / max(lambda_, np.finfo(np.float32).tiny))
    return weights / weights.sum()


def _tempered(chances: np.ndarray, temperature: float, below: float) -> np.ndarray:
    """Raise to the power 1 / temperature the part of each chance that lies below a threshold."""
    if temperature <= LEAST_TEMPERATURE and below >= 1:
        return np.eye(1, len(chances), int(chances.argmax()))[0]
    threshold = max(min(below, chances.max()), np.finfo(float).tiny)
    shares = np.clip(chances / threshold, 0, 1) ** (1 / max(temperature, LEAST_TEMPERATURE))
    weights = np.where(chances < threshold, threshold * shares, chances)
    return weights / weights.sum()
