"""Labels for the komi head: Black's chance at each komi of `KOMIS`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.games.go.game import Go
from engine.records.result import Result
from training.data.batches import Arrays, Views, win_rate
from training.data.teacher import Teacher
from training.models.komi import KOMIS

# Fitted to g170-b6c96's answers at other komis. A logistic of the stated spread would have 1.8,
# but that spread is widened by the rare games that collapse.
LOGITS_PER_SPREAD = 2.6
TRUSTED_MEAN = 0.2  # in spreads: from this far off even, logit / mean is the better slope
MAX_KOMI = KOMIS[-1]
MIN_SPREAD = 0.5
SURE = 1e-4
SWEEP_WIDTH = 0.8  # in spreads, to each side of the fair komi

_GRID = np.array(KOMIS)


class Opinion(NamedTuple):
    """What a teacher says at one komi, for Black."""

    komi: float
    logit: float
    mean: float
    spread: float

    @property
    def slope(self) -> float:
        """Logits lost for each point of komi: a ridge fit of logit = slope * mean."""
        prior = (TRUSTED_MEAN * self.spread) ** 2
        fitted = max(self.logit * self.mean, 0) + prior * LOGITS_PER_SPREAD / self.spread
        return fitted / (self.mean**2 + prior)


def opinions(games: Sequence[Go], answers: Arrays) -> list[Opinion]:
    wins = win_rate(answers["value"]).clip(SURE, 1 - SURE)
    logits = np.log(wins / (1 - wins))
    return [
        Opinion(game.total_komi, sign * logit, sign * mean, max(spread, MIN_SPREAD))
        for game, logit, (_, mean, spread) in zip(games, logits, answers["score"], strict=True)
        for sign in [game.to_move.sign]
    ]


def fill_in(asked: Sequence[Opinion]) -> np.ndarray:
    """Draw a curve through the answers: straight in logits between, and by their slopes beyond."""
    asked = sorted(asked)
    low, high = asked[0], asked[-1]
    falling = sorted((opinion.logit for opinion in asked), reverse=True)
    logits = np.interp(_GRID, [opinion.komi for opinion in asked], falling)
    logits += low.slope * (low.komi - _GRID).clip(min=0)
    logits -= high.slope * (_GRID - high.komi).clip(min=0)
    return (1 + np.tanh(logits / 2)) / 2


def teacher_curves(
    teacher: Teacher,
    games: Sequence[Go],
    answers: Arrays,
    swept: np.ndarray,
    sweep_komis: int,
    random: np.random.Generator,
) -> np.ndarray:
    """Make [N, KOMIS] from a teacher's `answers`, and ask again about the games `swept`."""
    if "komi_value" in answers:
        komis = teacher.contract.komis
        return np.stack([np.interp(_GRID, komis, curve) for curve in answers["komi_value"]])
    asked = [[opinion] for opinion in opinions(games, answers)]
    sweeps = [
        (row, with_more_komi(games[row], shift))
        for row in np.flatnonzero(swept).tolist()
        for shift in _sweep_shifts(asked[row][0], sweep_komis, random)
    ]
    if sweeps:
        rows, twins = zip(*sweeps, strict=True)
        again = opinions(twins, teacher.evaluate(Views.random(twins, random)))
        for row, opinion in zip(rows, again, strict=True):
            asked[row].append(opinion)
    return np.stack([fill_in(row) for row in asked])


def _sweep_shifts(first: Opinion, count: int, random: np.random.Generator) -> np.ndarray:
    """Draw a change of komi into each equal part of the range in which the game is in doubt."""
    places = 2 * (np.arange(count) + random.random(count)) / count - 1
    return np.round(first.mean + places * SWEEP_WIDTH * first.spread)


def with_more_komi(game: Go, points: float) -> Go:
    twin = game.copy()
    twin.komi += points
    return twin


def result_curve(result: Result | None, komi: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the labels that a finished game gives, and which of them are known.

    A win without a count says only that the winner would also have won with a kinder komi.
    """
    if result is None:
        return np.zeros_like(_GRID), np.zeros(len(_GRID), bool)
    sign = result.winner.sign if result.winner else 0
    if result.margin is None:
        return np.full_like(_GRID, sign > 0), sign * (komi - _GRID) >= 0
    return (1 + np.sign(sign * result.margin + komi - _GRID)) / 2, np.ones(len(_GRID), bool)
