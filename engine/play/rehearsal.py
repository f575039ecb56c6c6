"""Calls of the kernels that correct an evaluation, so that any process can compile them."""

import numpy as np

from engine.play.recount import Owners, recount
from engine.search.evaluator import Outlook


def rehearse_recount() -> None:
    """On a board of one point, with a curve of one komi."""
    ownership_and_curve = np.zeros(2, np.float32)
    recount(Outlook.array(1)[0], ownership_and_curve, Owners(np.ones(1, bool), 1), np.zeros(1))
