"""A replay pool of labelled positions, from which the student's worst are learned most often.

It unties labelling from learning. A dear teacher's labels can serve several times, and of a cheap
teacher's only those that surprise the student need be learned from.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import torch

from training.core.config import Config
from training.core.trainer import Source, Tensors

LEAST_PRIORITY = 1e-6  # so that a batch can always be filled


class Labelled(NamedTuple):
    """One batch of the source, as the pool keeps it."""

    tensors: Tensors
    priorities: np.ndarray
    uses: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.tensors["planes"].shape[1:])


class ReplayPool:
    """A `Source` that gives `distill.reuse` batches for each batch that it takes from another.

    A row is drawn in proportion to its `priority`, if the source gives one, over one more than its
    uses so far. The positions are gigabytes, so a checkpoint leaves them out.
    """

    def __init__(self, source: Source, config: Config) -> None:
        self._source, self._batch, self._reuse = source, config.training.batch, config.distill.reuse
        self._capacity = max(config.distill.pool // self._batch, 1)
        self._kept: deque[Labelled] = deque(maxlen=self._capacity)
        self._random = np.random.default_rng(config.training.seed)
        self._credit = 0.0  # batches that may be given before the next is taken

    def next_batch(self) -> Tensors:
        while self._credit < 1:
            self._take()
        self._credit -= 1
        shape = self._kept[self._random.integers(len(self._kept))].shape
        alike = [labelled for labelled in self._kept if labelled.shape == shape]
        weights = np.concatenate([each.priorities / (1 + each.uses) for each in alike])
        drawn = self._random.choice(len(weights), self._batch, False, weights / weights.sum())
        rows = [(alike[number // self._batch], number % self._batch) for number in drawn.tolist()]
        for labelled, row in rows:
            labelled.uses[row] += 1
        return {
            name: _unpacked(torch.stack([labelled.tensors[name][row] for labelled, row in rows]))
            for name in alike[0].tensors
        }

    def state_dict(self) -> dict[str, Any]:
        return self._source.state_dict()

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._source.load_state_dict(state)

    def _take(self) -> None:
        batch = self._source.next_batch()
        priorities = batch.pop("priority", torch.ones(self._batch)).cpu().double().numpy()
        tensors = {name: _packed(tensor) for name, tensor in batch.items()}
        self._kept.append(Labelled(tensors, priorities + LEAST_PRIORITY, np.zeros(self._batch)))
        # Until the pool is full, reuse would be of the same few positions.
        fullness = len(self._kept) / self._capacity
        self._credit += min(self._reuse, 1 + (self._reuse - 1) * fullness)


def _packed(tensor: torch.Tensor) -> torch.Tensor:
    """Put planes and feature maps in half the memory, with channels last as the trainer wants."""
    if tensor.ndim < 4:
        return tensor
    return tensor.movedim(1, -1).to(torch.bfloat16, memory_format=torch.contiguous_format)


def _unpacked(tensor: torch.Tensor) -> torch.Tensor:
    return tensor if tensor.ndim < 4 else tensor.float().movedim(-1, 1)
