"""SOAP (Vyas et al., arXiv 2409.11321): Adam along the principal axes of each weight's gradients.

Neighbouring points and channels carry nearly the same numbers, so a few directions swamp a
convolution's gradient, and the rest learn slowly. A kernel has three axes here: outputs, taps and
inputs. Taking the last two apart keeps every basis small.

Weights of one shape are stepped as a stack, since a GPU's time goes into launching the operations.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

BASIS_STEPS = 20  # between new bases; the first so many steps each find their own
SETTLED_STEPS, SETTLED_BASIS_STEPS = 2_000, 80  # by then the bases turn slowly
DAMPING = 1e-4  # of the mean variance, added to each, so that a dead direction stays still
TINY = 1e-24

State = dict[str, Any]  # of one weight, as a checkpoint holds it


class Moments(NamedTuple):
    """What is known of a stack's gradients. All but the bases is kept in the present bases."""

    mean: Tensor
    variance: Tensor
    bases: list[Tensor]  # one for each axis, like the covariances
    covariances: list[Tensor]

    @staticmethod
    def stacked(states: Sequence[State]) -> "Moments":
        mean, variance, bases, covariances = ([s[name] for s in states] for name in Moments._fields)
        by_axis = (
            [torch.stack(axis) for axis in zip(*each, strict=True)] for each in (bases, covariances)
        )
        return Moments(torch.stack(mean), torch.stack(variance), *by_axis)

    def store(self, states: Sequence[State]) -> None:
        for row, state in enumerate(states):
            state["mean"], state["variance"] = self.mean[row], self.variance[row]
            state["bases"] = [basis[row] for basis in self.bases]
            state["covariances"] = [covariance[row] for covariance in self.covariances]


class Soap(torch.optim.Optimizer):
    """Steps the parameters of a module in channels-last layout. Vectors get plain Adam."""

    def __init__(self, groups: list[dict[str, Any]], betas: tuple[float, float]) -> None:
        super().__init__(groups, {"lr": 0.0, "weight_decay": 0.0, "betas": betas})
        self._stacks: dict[tuple[int, ...], Moments] = {}  # whose rows the weights' states are

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        self._stacks = {}

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        stacks, self._stacks = self._stacks, {}
        for group in self.param_groups:
            for weights in self._alike(group["params"]):
                states, key = [self.state[weight] for weight in weights], tuple(map(id, weights))
                if key not in stacks:
                    stacks[key] = Moments.stacked(states)
                    stacks[key].store(states)
                self._stacks[key] = stacks[key]
                _step(weights, stacks[key], states[0]["steps"], group)

    def _alike(self, weights: Sequence[Tensor]) -> list[list[Tensor]]:
        """Count a step for each weight that has a gradient, and sort those by shape and count."""
        alike = defaultdict(list)
        for weight in weights:
            if weight.grad is not None:
                state = self.state[weight] = self.state[weight] or _first_state(weight)
                state["steps"] += 1
                alike[weight.shape, state["steps"]].append(weight)
        return list(alike.values())


def _by_axes(stack: Tensor) -> Tensor:
    """Put kernels as [stack, outputs, taps, inputs], without the taps if they have only one."""
    return stack.movedim(2, -1).flatten(2, -2).squeeze(2) if stack.ndim > 3 else stack


def _first_state(weight: Tensor) -> State:
    shape = _by_axes(weight[None]).shape[1:]
    sides = shape if len(shape) > 1 else ()
    return {
        "steps": 0,
        "mean": weight.new_zeros(shape),
        "variance": weight.new_zeros(shape),
        "bases": [torch.eye(side, device=weight.device) for side in sides],
        "covariances": [weight.new_zeros(side, side) for side in sides],
    }


def _step(weights: list[Tensor], moments: Moments, steps: int, group: dict[str, Any]) -> None:
    gradients = torch.stack([weight.grad for weight in weights if weight.grad is not None])
    updates = _updates(_by_axes(gradients), moments, steps, *group["betas"])
    if gradients.ndim > 3:
        updates = updates.reshape(gradients.movedim(2, -1).shape).movedim(-1, 2)
    torch._foreach_mul_(weights, 1 - group["lr"] * group["weight_decay"])
    torch._foreach_sub_(weights, updates.unbind(), alpha=group["lr"])


def _updates(gradients: Tensor, moments: Moments, steps: int, short: float, long: float) -> Tensor:
    rotated = _rotated(gradients, moments.bases)
    for axis, covariance in enumerate(moments.covariances, 1):
        rows = rotated.movedim(axis, 1).flatten(2)
        covariance.baddbmm_(rows, rows.mT, beta=long, alpha=1 - long)
    interval = BASIS_STEPS if steps < SETTLED_STEPS else SETTLED_BASIS_STEPS
    if moments.bases and (steps < BASIS_STEPS or steps % interval == 0):
        rotated = _rotated(rotated, _renew_bases(moments))
    mean = moments.mean.lerp_(rotated, 1 - short) / (1 - short**steps)
    variance = moments.variance.lerp_(rotated.square(), 1 - long) / (1 - long**steps)
    floor = DAMPING * variance.mean(tuple(range(1, variance.ndim)), keepdim=True) + TINY
    return _rotated(mean.div_(variance.add_(floor).sqrt_()), [basis.mT for basis in moments.bases])


def _renew_bases(moments: Moments) -> list[Tensor]:
    """Turn each basis to its covariance's eigenvectors, and return the turns.

    Both bases are in order of size, so the variances stay in place. Turning them too would spill
    the largest into all the rest.
    """
    turns = [_eigenvectors(covariance) for covariance in moments.covariances]
    for basis, covariance, turn in zip(moments.bases, moments.covariances, turns, strict=True):
        basis.copy_(basis @ turn)
        covariance.copy_(turn.mT @ covariance @ turn)
    moments.mean.copy_(_rotated(moments.mean, turns))
    return turns


def _eigenvectors(covariances: Tensor) -> Tensor:
    """In doubles and on the CPU, since single precision may not converge, and MPS has neither."""
    finite = covariances.cpu().nan_to_num().double()  # the trainer reports a divergence
    return torch.linalg.eigh(finite).eigenvectors.flip(-1).to(covariances)


def _rotated(stack: Tensor, bases: Sequence[Tensor]) -> Tensor:
    """Multiply along each axis by its basis. Each product moves its axis to the end."""
    shape = stack.shape
    for basis in bases:
        stack = torch.bmm(stack.reshape(len(stack), basis.shape[1], -1).mT, basis)
    return stack.reshape(shape)
