"""Inputs for tests that need no real game."""

import numpy as np


def random_inputs(batch, height, width):
    random = np.random.default_rng(0)
    planes = (random.random((batch, 22, height, width)) < 0.2).astype(np.float32)
    planes[:, 0] = 1
    return planes, (random.random((batch, 19)) < 0.3).astype(np.float32)
