"""SOAP (Vyas et al., arXiv 2409.11321): Adam along the principal axes of each weight's gradients.

Neighbouring points and channels carry nearly the same numbers, so a few directions swamp a
convolution's gradient, and the rest learn slowly. A kernel has three axes here: outputs, taps and
inputs. Taking the last two apart keeps every basis small.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

BASIS_STEPS = 20  # between new bases; the first so many steps each find their own
DAMPING = 1e-4  # of the mean variance, added to each, so that a dead direction stays still
TINY = 1e-24


class Soap(torch.optim.Optimizer):
    """Steps the parameters of a module in channels-last layout. Vectors get plain Adam."""

    def __init__(self, groups: list[dict[str, Any]], betas: tuple[float, float]) -> None:
        super().__init__(groups, {"lr": 0.0, "weight_decay": 0.0, "betas": betas})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is not None:
                    gradient = _by_axes(weight.grad)
                    state = self.state[weight] = self.state[weight] or _first_state(gradient)
                    update = _update(gradient, state, *group["betas"])
                    weight.mul_(1 - group["lr"] * group["weight_decay"])
                    _by_axes(weight).sub_(update, alpha=group["lr"])


def _by_axes(weight: Tensor) -> Tensor:
    """View a kernel as [outputs, taps, inputs], without the taps if it has only one."""
    return weight.movedim(1, -1).flatten(1, -2).squeeze(1) if weight.ndim > 2 else weight


def _first_state(gradient: Tensor) -> dict[str, Any]:
    """The moments and covariances are all kept in the present bases."""
    sides = gradient.shape if gradient.ndim > 1 else ()
    return {
        "steps": 0,
        "mean": gradient.new_zeros(gradient.shape),
        "variance": gradient.new_zeros(gradient.shape),
        "bases": [torch.eye(side, device=gradient.device) for side in sides],
        "covariances": [gradient.new_zeros(side, side) for side in sides],
    }


def _update(gradient: Tensor, state: dict[str, Any], short: float, long: float) -> Tensor:
    steps = state["steps"] = state["steps"] + 1
    rotated = _rotated(gradient, state["bases"])
    for axis, covariance in enumerate(state["covariances"]):
        rows = rotated.movedim(axis, 0).flatten(1)
        covariance.addmm_(rows, rows.T, beta=long, alpha=1 - long)
    if steps < BASIS_STEPS or steps % BASIS_STEPS == 0:
        rotated = _rotated(rotated, _renew_bases(state))
    mean = state["mean"].lerp_(rotated, 1 - short) / (1 - short**steps)
    variance = state["variance"].lerp_(rotated.square(), 1 - long) / (1 - long**steps)
    spread = variance.add_(DAMPING * variance.mean() + TINY).sqrt_()
    return _rotated(mean.div_(spread), [basis.T for basis in state["bases"]])


def _renew_bases(state: dict[str, Any]) -> list[Tensor]:
    """Turn each basis to its covariance's eigenvectors, and return the turns.

    Both bases are in order of size, so the variances stay in place. Turning them too would spill
    the largest into all the rest.
    """
    turns = [_eigenvectors(covariance) for covariance in state["covariances"]]
    for basis, covariance, turn in zip(state["bases"], state["covariances"], turns, strict=True):
        basis.copy_(basis @ turn)
        covariance.copy_(turn.T @ covariance @ turn)
    state["mean"] = _rotated(state["mean"], turns)
    return turns


def _eigenvectors(covariance: Tensor) -> Tensor:
    """In doubles and on the CPU, since single precision may not converge, and MPS has neither."""
    return torch.linalg.eigh(covariance.cpu().double()).eigenvectors.flip(1).to(covariance)


def _rotated(x: Tensor, bases: Sequence[Tensor]) -> Tensor:
    """Multiply along each axis by its basis. Each product moves its axis to the end."""
    shape = x.shape
    for basis in bases:
        x = x.reshape(len(basis), -1).T @ basis
    return x.reshape(shape)
