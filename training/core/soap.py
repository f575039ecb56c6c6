"""SOAP (Vyas et al., arXiv 2409.11321): Adam along the principal axes of each weight's gradients.

Neighbouring points and channels carry nearly the same numbers, so a few directions swamp a
convolution's gradient, and the rest learn slowly. A kernel has three axes here: outputs, taps and
inputs. Taking the last two apart keeps every basis small.

Weights of one shape are stepped as a stack, since a GPU's time goes into launching the operations.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import torch
from torch import Tensor

from engine.networks.torch.capture import CudaGraph, captured
from training.core.hardware import report_uncaptured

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
    def joining(states: Sequence[State]) -> "Moments":
        """Stack the states, whose own tensors then become rows of the stack."""
        mean, variance, bases, covariances = ([s[name] for s in states] for name in Moments._fields)
        by_axis = (
            [torch.stack(axis) for axis in zip(*each, strict=True)] for each in (bases, covariances)
        )
        joined = Moments(torch.stack(mean), torch.stack(variance), *by_axis)
        for row, state in enumerate(states):
            state["mean"], state["variance"] = joined.mean[row], joined.variance[row]
            state["bases"] = [basis[row] for basis in joined.bases]
            state["covariances"] = [covariance[row] for covariance in joined.covariances]
        return joined


class Stack(NamedTuple):
    """Weights of one shape and one group, which have had equally many steps."""

    weights: list[Tensor]
    moments: Moments


class Rates(NamedTuple):
    """The numbers of one step: floats, or a graph's tensors. The defaults change nothing."""

    rate: Any = 0.0
    shrinking: Any = 1.0  # of the weights
    new_mean: Any = 0.0  # the gradient's share in the mean
    new_variance: Any = 0.0  # and in the variance and the covariances
    mean_so_far: Any = 1.0  # the sums of those shares, which begin at 0
    variance_so_far: Any = 1.0

    @staticmethod
    def of(group: dict[str, Any], steps: int) -> "Rates":
        rate, (short, long) = group["lr"], group["betas"]
        shrinking = 1 - rate * group["weight_decay"]
        return Rates(rate, shrinking, 1 - short, 1 - long, 1 - short**steps, 1 - long**steps)


class Soap(torch.optim.Optimizer):
    """Steps the parameters of a module in channels-last layout. Vectors get plain Adam."""

    captures = False  # whether the steps that keep their bases go by a CUDA graph

    def __init__(self, groups: list[dict[str, Any]], betas: tuple[float, float]) -> None:
        super().__init__(groups, {"lr": 0.0, "weight_decay": 0.0, "betas": betas})
        self._restack([])

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        super().load_state_dict(state_dict)
        self._restack([])

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        alike, rates, renews = [], [], []
        for group in self.param_groups:
            for (_, steps), weights in self._counted(group["params"]).items():
                alike.append(weights)
                rates.append(Rates.of(group, steps))
                renews.append(_is_time_for_bases(steps))
        if _identities(alike) != _identities(stack.weights for stack in self._stacks):
            self._restack(alike)
        gradients = [torch.stack([cast(Tensor, each.grad) for each in stack]) for stack in alike]
        if self.captures and not any(renews) and (graph := self._captured(gradients)):
            graph(torch.tensor(rates), *gradients)
            return
        for arguments in zip(self._stacks, gradients, rates, renews, strict=True):
            _step(*arguments)

    def _counted(self, weights: Sequence[Tensor]) -> dict[tuple[torch.Size, int], list[Tensor]]:
        """Count a step for each weight that has a gradient, and sort those by shape and count."""
        alike = defaultdict(list)
        for weight in weights:
            if weight.grad is not None:
                state = self.state[weight] = self.state[weight] or _first_state(weight)
                state["steps"] += 1
                alike[weight.shape, state["steps"]].append(weight)
        return alike

    def _restack(self, alike: Sequence[list[Tensor]]) -> None:
        self._graph: CudaGraph[None] | None = None
        self._stacks = [
            Stack(each, Moments.joining([self.state[w] for w in each])) for each in alike
        ]

    def _captured(self, gradients: list[Tensor]) -> CudaGraph[None] | None:
        if self._graph is None:
            idle = gradients[0].new_tensor([Rates()] * len(gradients))  # for its trial runs
            step = partial(_step_all, self._stacks)
            self._graph = captured(step, [idle, *gradients], report_uncaptured)
            self.captures = self._graph is not None
        return self._graph


def _identities(stacks: Iterable[list[Tensor]]) -> list[list[int]]:
    return [list(map(id, weights)) for weights in stacks]


def _is_time_for_bases(steps: int) -> bool:
    interval = BASIS_STEPS if steps < SETTLED_STEPS else SETTLED_BASIS_STEPS
    return steps < BASIS_STEPS or steps % interval == 0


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


def _step_all(stacks: Sequence[Stack], rates: Tensor, *gradients: Tensor) -> None:
    for stack, own, row in zip(stacks, gradients, rates, strict=True):
        _step(stack, own, Rates(*row), renews=False)


def _step(stack: Stack, gradients: Tensor, rates: Rates, renews: bool) -> None:
    updates = _updates(_by_axes(gradients), stack.moments, rates, renews).mul_(rates.rate)
    if gradients.ndim > 3:
        updates = updates.reshape(gradients.movedim(2, -1).shape).movedim(-1, 2)
    torch._foreach_mul_(stack.weights, rates.shrinking)
    torch._foreach_sub_(stack.weights, updates.unbind())


def _updates(gradients: Tensor, moments: Moments, rates: Rates, renews: bool) -> Tensor:
    rotated = _rotated(gradients, moments.bases)
    for axis, covariance in enumerate(moments.covariances, 1):
        rows = rotated.movedim(axis, 1).flatten(2)
        covariance.lerp_(rows @ rows.mT, rates.new_variance)
    if renews and moments.bases:
        rotated = _rotated(rotated, _renew_bases(moments))
    mean = moments.mean.lerp_(rotated, rates.new_mean) / rates.mean_so_far
    variance = moments.variance.lerp_(rotated.square(), rates.new_variance) / rates.variance_so_far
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
