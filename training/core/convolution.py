"""Training's convolutions on the engine's CPU back end, in place of PyTorch's own.

They are most of a step's work, and there are three for each layer. The outputs, and the gradient of
the inputs, are ordinary convolutions, which the back end does in int16. The gradient of the weights
has a kernel of its own. A batch does not fit in the cache, so a ReLU before a layer and a sum after
it are done in the same pass.
"""

import math
import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.overrides import TorchFunctionMode, handle_torch_function, has_torch_function

from engine.networks.cpu import tensors
from engine.networks.cpu.kernels import product, winograd
from engine.networks.cpu.plan import Plan, scalar
from engine.networks.cpu.program import Cores, Program
from engine.networks.cpu.target import host_cpu
from training.core.convolution_kernels import METHODS, as_points, repack, weight_gradient

SHAPES_KEPT = 256  # of layers on boards, whose programs each thread keeps ready
LEAST_POINTWISE = 4_096  # weights of a 1x1 layer. With fewer, PyTorch is as quick

_threads = threading.local()


def convolution(
    x: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    skip: Tensor | None = None,
    activates: bool = False,
) -> Tensor:
    """Convolve `x`, or its ReLU if it `activates`, keeping the board's size. Then add `skip`."""
    if has_torch_function((x, weight)):
        return handle_torch_function(convolution, (x, weight), x, weight, bias, skip, activates)
    y = functional.conv2d(x.relu() if activates else x, weight, bias, 1, weight.shape[-1] // 2)
    return y if skip is None else y.add_(skip)


class Int16Convolutions(TorchFunctionMode):
    """A context in which 3x3 and wide 1x1 convolutions that keep the size run on the back end."""

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if function is convolution and _suits(*args[:2]):
            return _Convolution.apply(*args)
        if function is torch.conv2d and (plain := _as_plain(*args, **kwargs or {})):
            return _Convolution.apply(*plain, None, False)
        return function(*args, **kwargs or {})


def _suits(x: Tensor, weight: Tensor) -> bool:
    is_large = weight.shape[2:] == (1, 1) and weight.numel() >= LEAST_POINTWISE
    is_large &= math.prod(x.shape[2:]) > 1  # the back end leaves a single row in floats
    return (is_large or weight.shape[2:] == (3, 3)) and x.is_cpu and x.dtype == torch.float32


def _as_plain(
    x: Tensor,
    weight: Tensor,
    bias: Tensor | None = None,
    stride: object = (1, 1),
    padding: object = (0, 0),
    dilation: object = (1, 1),
    groups: int = 1,
) -> tuple[Tensor, Tensor, Tensor | None] | None:
    """Return the operands of `conv2d`, if the back end can take its place."""
    is_dense = stride == dilation == (1, 1) and groups == 1
    keeps_size = padding == (weight.shape[-1] // 2,) * 2
    return (x, weight, bias) if is_dense and keeps_size and _suits(x, weight) else None


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        x: Tensor,
        weight: Tensor,
        bias: Tensor | None,
        skip: Tensor | None,
        activates: bool,
    ) -> Tensor:
        ctx.save_for_backward(x, weight)
        ctx.activates = activates
        return _convolve(x, weight, bias, activates, "" if skip is None else "add", skip)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (x, weight), (gradient,), activates = ctx.saved_tensors, gradients, ctx.activates
        of_x, of_weight, of_bias, of_skip, _ = ctx.needs_input_grad
        backwards = weight.flip(2, 3).transpose(0, 1)
        ending = ("gate", x) if activates else ("", None)
        return (
            _convolve(gradient, backwards, None, False, *ending) if of_x else None,
            weight_gradient(x, gradient, weight.shape[-1], activates) if of_weight else None,
            gradient.sum((0, 2, 3)) if of_bias else None,
            gradient if of_skip else None,
            None,
        )


class _Shape(NamedTuple):
    """All that decides a layer's program."""

    weights: tuple[int, ...]
    board: tuple[int, ...]
    activates: bool
    ending: str  # "add" another tensor, "gate" the results by its being positive, or nothing


def _convolve(
    x: Tensor,
    weight: Tensor,
    bias: Tensor | None,
    activates: bool,
    ending: str,
    other: Tensor | None,
) -> Tensor:
    if not hasattr(_threads, "layer"):  # a program holds its weights, so threads cannot share one
        _threads.layer = lru_cache(SHAPES_KEPT)(_Layer)
    layer = _threads.layer(_Shape(weight.shape, x.shape[2:], activates, ending))
    boards = layer.run([as_points(each) for each in (x, other) if each is not None], weight, bias)
    # Not a view, since autograd would forbid a ReLU that follows to work in place.
    result = torch.empty(0).set_(torch.from_numpy(boards).untyped_storage())
    return result.resize_(len(x), len(weight), *x.shape[2:], memory_format=torch.channels_last)


class _Layer:
    """The back end's program for one shape of layer, whose weights are replaced at each run."""

    def __init__(self, shape: _Shape) -> None:
        plan, (outputs, inputs, *_) = Plan(host_cpu(), "int16", {}, weight_bytes=0), shape.weights
        board, other, result = (
            tensors.Tensor.new((1, *shape.board, channels))
            for channels in (inputs, outputs, outputs)
        )
        x, self._bias = board.moved(-1, 1), np.zeros((outputs, 1, 1), np.float32)
        y = self._products(plan, plan.apply("Relu", x) if shape.activates else x, shape.weights)
        y = plan.apply("Add", y, tensors.Tensor(self._bias))
        if shape.ending == "add":
            y = plan.apply("Add", y, other.moved(-1, 1))
        elif shape.ending == "gate":
            y = plan.apply("Where", plan.apply("Max", other.moved(-1, 1), scalar(0)), y, scalar(0))
        plan.store(y, result.moved(-1, 1))
        self._program = Program(plan, [board, other][: 1 + bool(shape.ending)], [result], Cores())

    def _products(self, plan: Plan, x: tensors.Tensor, shape: tuple[int, ...]) -> tensors.Tensor:
        weights = tensors.Tensor(np.zeros(shape, np.float32))
        if shape[-1] > 1:
            self._packed = plan.once(winograd.transformed_weights, weights)
            return winograd.convolve(plan, x, weights)
        matrix = weights[:, :, 0, 0].transposed(1, 0)
        self._packed = plan.once(product.packed_matrix, matrix, METHODS[1].limit)
        return product.dense(plan, x, matrix, axis=1)

    def run(self, boards: list[np.ndarray], weight: Tensor, bias: Tensor | None) -> np.ndarray:
        repack(weight, self._packed)
        self._bias[:, 0, 0] = 0 if bias is None else bias.detach().numpy()
        return self._program.run(boards)[0]
