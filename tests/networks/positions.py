"""Inputs for tests that need no real game."""

import numpy as np


def random_inputs(batch, height, width, counts=(22, 19)):
    """`counts` are those of the planes and the globals."""
    random = np.random.default_rng(0)
    planes = (random.random((batch, counts[0], height, width)) < 0.2).astype(np.float32)
    planes[:, 0] = 1
    return planes, (random.random((batch, counts[1])) < 0.3).astype(np.float32)
