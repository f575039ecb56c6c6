"""The rollout policy in PyTorch: a linear softmax, with one weight for symmetric features."""

import functools
from collections.abc import Iterator
from itertools import product

import numpy as np
import torch
from torch import Tensor, nn

from engine.games.go.rollouts.features import (
    ABSENT,
    COLOURS,
    CORNERS,
    FEATURES,
    FIRST_PLACE,
    FIRST_RESPONSE,
    FIRST_SHAPE,
    FIRST_TACTIC,
    NEARBY,
    SIDES,
    STATES,
)
from training.core.trainer import Tensors

Offsets = tuple[tuple[int, int], ...]


class RolloutPolicy(nn.Module):
    """Scores points by their features, the `planes` int [N, points, kinds]. It never passes."""

    classes: Tensor  # by feature

    def __init__(self) -> None:
        super().__init__()
        lowest = functools.reduce(np.minimum, _images())
        kept, classes = np.unique(lowest, return_inverse=True)
        self.register_buffer("classes", torch.from_numpy(classes).int(), persistent=False)
        self.logits = nn.Parameter(torch.zeros(len(kept)))

    def forward(self, batch: Tensors) -> Tensors:
        features = batch["planes"]
        # An embedding would do the same, with a far slower gradient.
        classes = self.classes.index_select(0, features.flatten()).long()
        logits = self.logits.gather(0, classes).view(features.shape) * (features != ABSENT)
        return {"policy": logits.sum(2)}

    def table(self) -> np.ndarray:
        """Return the logit of each feature."""
        return self.logits.detach()[self.classes].cpu().numpy()


def _images() -> Iterator[np.ndarray]:
    """Yield, for each symmetry of the board, what it makes of each feature."""
    for symmetry in product((1, -1), (1, -1), (False, True)):
        image = np.arange(FEATURES)
        digits = _turned(SIDES + CORNERS, *symmetry)
        shapes = image[FIRST_SHAPE:FIRST_PLACE].reshape(
            [STATES] * len(SIDES) + [COLOURS] * len(CORNERS)
        )
        shapes[...] = shapes.transpose(digits).copy()
        responses = image[FIRST_RESPONSE:FIRST_TACTIC].reshape(-1, *[COLOURS] * len(digits))
        responses[...] = responses[_turned(NEARBY, *symmetry)].transpose(0, *np.add(digits, 1))
        yield image


def _turned(offsets: Offsets, down: int, across: int, transposed: bool) -> list[int]:
    flipped = [(down * row, across * column) for row, column in offsets]
    return [offsets.index(offset[::-1] if transposed else offset) for offset in flipped]
