"""Correcting an evaluation, where something knows the owners of some points better."""

from typing import NamedTuple

import numpy as np

from engine.evaluation.go.komi_curve import curve_komis, derive
from engine.games.facts import COUNTED
from engine.games.go.game import Go
from engine.search.evaluator import Leaves, Outlook


class Owners(NamedTuple):
    points: np.ndarray  # bool by point
    signs: np.ndarray | int  # 1 for Black and -1 for White: for each of those points, or for all

    def gain(self, ownership: np.ndarray) -> float:
        """Black's, in points."""
        return float((self.signs - ownership[: len(self.points)][self.points]).sum())


def open_leaves(leaves: Leaves, facts: np.ndarray) -> np.ndarray:
    """bool by leaf: not the root, which is evaluated before it is studied, nor a counted game."""
    return (leaves.depths > 0) & (facts["ending"] != COUNTED)


def extra_komis(game: Go) -> np.ndarray:
    return curve_komis(game.points) - game.komi


def recount(outlook: np.record, details: np.ndarray, owners: Owners, extras: np.ndarray) -> None:
    """Correct one leaf. `details` are the ownership, and then the curve at `extra_komis`."""
    ownership, curve = np.split(details, [len(owners.points)])
    gain = owners.gain(ownership)
    ownership[owners.points] = owners.signs
    # Black's gain is as good as that much less komi.
    before = float(outlook.value), float(outlook.score), float(outlook.stdev)
    chance = np.zeros(1)
    derive(*before, extras - gain, curve)
    derive(*before, np.array([-gain]), chance)
    outlook.value, outlook.bonus = 2 * chance[0] - 1, 0
    outlook.lead += gain
    outlook.score += gain


def compile_recount() -> None:
    """Recount a board of one point, so that the kernels are compiled."""
    ownership_and_curve = np.zeros(2, np.float32)
    recount(Outlook.array(1)[0], ownership_and_curve, Owners(np.ones(1, bool), 1), np.zeros(1))
