"""A replay pool of labelled positions, from which the student's worst are learned most often.

It unties labelling from learning. A dear teacher's labels can serve several times, and of a cheap
teacher's only those that surprise the student need be learned from.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from engine.games.simple.grid import symmetries
from training.core.config import Config
from training.core.trainer import Source, Tensors

LEAST_PRIORITY = 1e-6  # so that a batch can always be filled
MAP_AXES = len("NCHW")
BY_MOVE = ("legal", "policy", "optimistic_policy", "ownership")  # the last has no pass
ALIGNMENT = 16  # bytes


class Field(NamedTuple):
    """Where one tensor of a batch lies in the bytes of a position."""

    span: slice
    dtype: torch.dtype
    shape: tuple[int, ...]


class Labelled(NamedTuple):
    """One batch of the source, with each position as one row of bytes, which is quick to draw."""

    rows: Tensor
    fields: dict[str, Field]
    priorities: np.ndarray
    uses: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fields["planes"].shape


class ReplayPool:
    """A `Source` that gives `distill.reuse` batches for each batch that it takes from another.

    A row is drawn in proportion to its `priority`, if the source gives one, over one more than its
    uses so far. The positions are gigabytes, so a checkpoint leaves them out.
    """

    def __init__(self, source: Source, config: Config) -> None:
        self._source, self._batch, self._reuse = source, config.training.batch, config.distill.reuse
        self._reflects = config.distill.reflect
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
        packed = torch.stack([labelled.rows[row] for labelled, row in rows])
        batch = {name: _view(packed, field) for name, field in alike[0].fields.items()}
        if self._reflects:
            batch = _reflected(batch, self._random)
        return {name: _unpacked(tensor) for name, tensor in batch.items()}

    def state_dict(self) -> dict[str, Any]:
        return self._source.state_dict()

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._source.load_state_dict(state)

    def _take(self) -> None:
        batch = self._source.next_batch()
        priorities = batch.pop("priority", torch.ones(self._batch)).cpu().double().numpy()
        uses = np.zeros(self._batch)
        self._kept.append(Labelled(*_packed(batch), priorities + LEAST_PRIORITY, uses))
        # Until the pool is full, reuse would be of the same few positions.
        fullness = len(self._kept) / self._capacity
        self._credit += min(self._reuse, 1 + (self._reuse - 1) * fullness)


def _packed(batch: Tensors) -> tuple[Tensor, dict[str, Field]]:
    """Join the tensors. Planes and feature maps take half the memory, and have channels last."""
    tensors = {name: x.movedim(1, -1) if x.ndim == MAP_AXES else x for name, x in batch.items()}
    fields, start = {}, 0
    for name, x in sorted(tensors.items()):
        dtype = torch.bfloat16 if x.ndim == MAP_AXES else x.dtype
        size = x[0].numel() * dtype.itemsize
        fields[name] = Field(slice(start, start + size), dtype, tuple(x.shape[1:]))
        start += size + -size % ALIGNMENT
    rows = batch["planes"].new_empty(len(batch["planes"]), start, dtype=torch.uint8)
    for name, field in fields.items():
        _view(rows, field).copy_(tensors[name])
    return rows, fields


def _reflected(batch: Tensors, random: np.random.Generator) -> Tensors:
    """Turn a batch whose channels are last by a random symmetry of its board.

    A teacher's features have directions of their own, so only their undirected part is learned.
    """
    height, width = batch["planes"].shape[1:-1]
    points = random.choice(symmetries(width, height, "square")).astype(np.int64)
    moves = torch.from_numpy(np.append(points, points.size)).to(batch["planes"].device)

    def turned(name: str, x: Tensor) -> Tensor:
        if x.ndim == MAP_AXES:
            return x.flatten(1, 2).index_select(1, moves[:-1]).view(x.shape)
        return x.index_select(1, moves[: x.shape[1]]) if name in BY_MOVE else x

    return {name: turned(name, tensor) for name, tensor in batch.items()}


def _unpacked(x: Tensor) -> Tensor:
    return x.float().movedim(-1, 1) if x.ndim == MAP_AXES else x.contiguous()


def _view(rows: Tensor, field: Field) -> Tensor:
    return rows[:, field.span].view(field.dtype).view(len(rows), *field.shape)
