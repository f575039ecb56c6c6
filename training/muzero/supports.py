"""Values and rewards as classes, so that one loss suits returns of any size."""

import numpy as np
import torch
from torch import Tensor

SLOPE = 0.001  # keeps the squashing invertible at any size (Pohlen et al. 2018)


class Results:
    """A board game's classes: win, loss and no result, as in the network contract."""

    classes = 3

    def encode(self, values: np.ndarray) -> np.ndarray:
        return np.stack([1 + values, 1 - values, 0 * values], -1) / 2

    def decode(self, logits: Tensor) -> Tensor:
        chances = logits.softmax(-1)
        return chances[..., 0] - chances[..., 1]


class Returns:
    """A class for each whole number within `limit`, after squashing. A label shares two."""

    def __init__(self, limit: int) -> None:
        self._limit, self.classes = limit, 2 * limit + 1

    def encode(self, values: np.ndarray) -> np.ndarray:
        squashed = np.sign(values) * (np.sqrt(np.abs(values) + 1) - 1) + SLOPE * values
        places = squashed.clip(-self._limit, self._limit) + self._limit
        return (1 - np.abs(places[..., None] - np.arange(self.classes))).clip(0)

    def decode(self, logits: Tensor) -> Tensor:
        places = torch.arange(-self._limit, self._limit + 1, device=logits.device)
        squashed = (logits.softmax(-1) * places).sum(-1)
        # The root of a quadratic, in the form that loses no digits when the slope is small.
        constant = squashed.abs() + 1 + SLOPE
        root = 2 * constant / (1 + (1 + 4 * SLOPE * constant).sqrt())
        return squashed.sign() * (root * root - 1)
