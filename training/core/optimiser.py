"""The optimisers, and the schedule of their rate. Muon leaves all but hidden layers to AdamW."""

import math
from typing import Any

import torch
from torch import Tensor, nn

from training.core.config import TrainingConfig
from training.core.soap import Soap

ADAM_BETAS = (0.9, 0.99)
NARROWEST_HIDDEN = 16

ADAM_SCALE = 0.2  # gives an update the size of AdamW's, so that both can share a rate


def learning_rate(config: TrainingConfig, samples: int) -> float:
    """Return the rate for the step that follows `samples` samples."""
    rate = config.rate * min(1.0, (samples + config.batch) / max(config.warmup, 1))
    rate /= slowing(samples, config.slowdown)
    if config.decay:
        rate *= min(1.0, (1 - samples / config.samples) / config.decay)
    return rate


def slowing(samples: int, span: int) -> float:
    """Return the divisor of something that falls as the square root of time, if it has a span."""
    return math.sqrt(1 + samples / span) if span else 1.0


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
        kind = Soap if config.optimiser == "soap" else torch.optim.AdamW
        self._parts: list[torch.optim.Optimizer] = [kind(groups, betas=ADAM_BETAS)]
        if self._matrices:
            self._parts.append(Muon(self._matrices))

    def capture(self) -> None:
        """Step by a CUDA graph from now on, where that is worth it."""
        for part in self._parts:
            if isinstance(part, Soap):
                part.captures = True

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
    """Tell hidden layers from those that read inputs (`from_...`) or give outputs (narrow)."""
    return weight.ndim > 1 and len(weight) >= NARROWEST_HIDDEN and ".from_" not in name


def _as_matrix(weight: Tensor) -> Tensor:
    """Return a two-dimensional view, which is all that PyTorch's Muon takes."""
    return weight.movedim(1, -1).view(len(weight), -1)


class Muon(torch.optim.Muon):
    """Muon (Jordan et al. 2024): momentum, with the update of each matrix made orthogonal.

    PyTorch's always works in bf16, which on most CPUs takes longer than the rest of a step.
    """

    def __init__(self, matrices: list[Tensor]) -> None:
        super().__init__(matrices, adjust_lr_fn="match_rms_adamw")

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        if not group["params"][0].is_cpu:
            super().step()
            return
        for matrix in group["params"]:
            if matrix.grad is not None:
                self._move(matrix, matrix.grad, group)

    def _move(self, matrix: Tensor, gradient: Tensor, group: dict[str, Any]) -> None:
        momentum = self.state[matrix].setdefault("momentum_buffer", torch.zeros_like(gradient))
        momentum.lerp_(gradient, 1 - group["momentum"])
        update = _orthogonalised(gradient.lerp(momentum, group["momentum"]), group)
        matrix.mul_(1 - group["lr"] * group["weight_decay"])
        matrix.sub_(update, alpha=group["lr"] * ADAM_SCALE * math.sqrt(max(matrix.shape)))


def _orthogonalised(x: Tensor, group: dict[str, Any]) -> Tensor:
    """Take Newton-Schulz steps, which bring every singular value near to 1."""
    if x.shape[0] > x.shape[1]:
        return _orthogonalised(x.T, group).T
    linear, cubic, quintic = group["ns_coefficients"]
    x = x / x.norm().clamp(min=group["eps"])
    for _ in range(group["ns_steps"]):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), x, beta=linear)
    return x
