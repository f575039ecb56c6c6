"""Muon for the hidden layers, AdamW for the rest, and the schedule of their rate."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from training.core.config import TrainingConfig
from training.core.muon import Muon

ADAM_BETAS = (0.9, 0.99)
NARROWEST_HIDDEN = 16


def learning_rate(config: TrainingConfig, samples: int) -> float:
    """The rate for the step that follows `samples` samples."""
    rate = config.rate * min(1.0, (samples + config.batch) / max(config.warmup, 1))
    if config.slowdown:
        rate /= math.sqrt(1 + samples / config.slowdown)
    if config.decay:
        rate *= min(1.0, (1 - samples / config.samples) / config.decay)
    return rate


class Optimiser:
    """Steps the parameters of a module in channels-last layout."""

    def __init__(self, module: nn.Module, config: TrainingConfig) -> None:
        self._config = config
        self._inner: list[Tensor] = []
        outer: list[Tensor] = []
        for name, weight in module.named_parameters():
            inner = config.optimiser == "muon" and _is_hidden(name, weight)
            (self._inner if inner else outer).append(weight)
        self._matrices = [_as_matrix(weight.detach()) for weight in self._inner]
        groups = [
            {"params": [weight for weight in outer if weight.ndim > 1]},
            {"params": [weight for weight in outer if weight.ndim <= 1]},
        ]
        self._parts: list[torch.optim.Optimizer] = [torch.optim.AdamW(groups, betas=ADAM_BETAS)]
        if self._matrices:
            self._parts.append(Muon(self._matrices))

    def step(self, rate: float) -> None:
        for matrix, weight in zip(self._matrices, self._inner, strict=True):
            matrix.grad = None if weight.grad is None else _as_matrix(weight.grad)
        for part in self._parts:
            for group in part.param_groups:
                decays = any(weight.ndim > 1 for weight in group["params"])
                group.update(lr=rate, weight_decay=self._config.weight_decay * decays)
            part.step()

    def state_dict(self) -> dict[str, Any]:
        return {type(part).__name__: part.state_dict() for part in self._parts}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for part in self._parts:
            part.load_state_dict(state[type(part).__name__])


def _is_hidden(name: str, weight: Tensor) -> bool:
    """Layers that read the inputs are named `from_...`, and those that give outputs are narrow."""
    return weight.ndim > 1 and len(weight) >= NARROWEST_HIDDEN and ".from_" not in name


def _as_matrix(weight: Tensor) -> Tensor:
    """A two-dimensional view, which is all that PyTorch's Muon takes."""
    return weight.movedim(1, -1).view(len(weight), -1)
