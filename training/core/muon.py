"""Muon (Jordan et al. 2024): momentum, with the update of each matrix made orthogonal."""

import math
from typing import Any

import torch
from torch import Tensor

ADAM_SCALE = 0.2  # gives an update the size of AdamW's, so that both can share a rate


class Muon(torch.optim.Muon):
    """PyTorch's always works in bf16, which on most CPUs takes longer than the rest of a step."""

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
    """Newton-Schulz steps, which bring every singular value near to 1."""
    if x.shape[0] > x.shape[1]:
        return _orthogonalised(x.T, group).T
    linear, cubic, quintic = group["ns_coefficients"]
    x = x / x.norm().clamp(min=group["eps"])
    for _ in range(group["ns_steps"]):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), x, beta=linear)
    return x
