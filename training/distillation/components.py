"""A teacher's feature maps, cut down to their principal components.

A few components hold nearly all of a map's variance, and say little more than where the stones are.
So the rest are scaled up, half way to equal variances. The last ones are noise, and are dropped.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from training.core.trainer import Source, Tensors

BATCHES_TO_FIT = 8
WHITENING = 0.5  # each variance is raised to the power of one less this
LEAST_VARIANCE = 1e-4  # of the largest; a weaker component is scaled as if it had this
TINY = 1e-30
STATE_KEY = "components"


class Components:
    """A `Source` like another, but that each of the `maps` has at most `count` channels."""

    def __init__(self, source: Source, maps: Mapping[str, int], count: int) -> None:
        self._source, self._maps, self._count = source, maps, count
        self._fitted: dict[str, tuple[Tensor, Tensor]] = {}  # each map's mean, and its basis

    def next_batch(self) -> Tensors:
        if self._fitted.keys() != self._maps.keys():
            self._fit()
        batch = self._source.next_batch()
        for name, fitted in self._fitted.items():
            points = batch[name].flatten(2).mT
            mean, basis = (each.to(points) for each in fitted)
            reduced = torch.baddbmm(-mean @ basis, points, basis.expand(len(points), -1, -1))
            batch[name] = reduced.unflatten(1, batch[name].shape[2:]).movedim(-1, 1)
        return batch

    def state_dict(self) -> dict[str, Any]:
        return self._source.state_dict() | {STATE_KEY: self._fitted}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._source.load_state_dict(state)
        self._fitted = state[STATE_KEY]
        if any(len(mean) != self._maps[name] for name, (mean, _) in self._fitted.items()):
            raise ValueError("these are the components of another teacher")

    def _fit(self) -> None:
        moments: dict[str, list[tuple[Tensor, Tensor]]] = {name: [] for name in self._maps}
        for _ in range(BATCHES_TO_FIT):
            batch = self._source.next_batch()
            for name, found in moments.items():
                channels = batch[name].transpose(0, 1).flatten(1).float()
                found.append((channels.mean(1), torch.atleast_2d(channels.cov())))
        for name, found in moments.items():
            mean, covariance = (
                torch.stack(each).mean(0).cpu() for each in zip(*found, strict=True)
            )
            self._fitted[name] = mean, _basis(covariance.double(), self._count)


def _basis(covariance: Tensor, count: int) -> Tensor:
    """Return [channels, components], the largest first."""
    variances, vectors = (each.flip(-1)[..., :count] for each in torch.linalg.eigh(covariance))
    variances = (variances / (variances[0] + TINY)).clamp(min=LEAST_VARIANCE)
    return (vectors / variances ** (WHITENING / 2)).float()
