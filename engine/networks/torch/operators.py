"""ONNX's operators in PyTorch: those that our converter, our exporter and KataGo's dumps use.

Each takes the node's inputs by position and its attributes by name, and changes none of them.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from onnx import TensorProto
from torch import Tensor
from torch.nn import functional

OLDEST_OPSET = 13  # before it Softmax means something else, and several inputs are attributes

_TYPES = {
    TensorProto.FLOAT: torch.float32,
    TensorProto.FLOAT16: torch.float16,
    TensorProto.INT32: torch.int32,
    TensorProto.INT64: torch.int64,
    TensorProto.BOOL: torch.bool,
}

Numbers = Sequence[int]


def _conv(
    x: Tensor,
    weights: Tensor,
    bias: Tensor | None = None,
    *,
    pads: Numbers = (0, 0, 0, 0),
    strides: Numbers = (1, 1),
    dilations: Numbers = (1, 1),
    group: int = 1,
    auto_pad: bytes = b"NOTSET",
    kernel_shape: Numbers = (),
) -> Tensor:
    if auto_pad != b"NOTSET":
        raise NotImplementedError("Conv with auto_pad")
    top, left, bottom, right = pads
    if (top, left) != (bottom, right):
        x, top, left = functional.pad(x, (left, right, top, bottom)), 0, 0
    return functional.conv2d(x, weights, bias, strides, (top, left), dilations, group)


def _gemm(
    a: Tensor,
    b: Tensor,
    c: Tensor | None = None,
    *,
    alpha: float = 1.0,
    beta: float = 1.0,
    transA: int = 0,
    transB: int = 0,
) -> Tensor:
    a, b = a.T if transA else a, b.T if transB else b
    if c is not None:
        return torch.addmm(c, a, b, beta=beta, alpha=alpha)
    return a @ b if alpha == 1 else alpha * (a @ b)


def _batch_norm(
    x: Tensor,
    scale: Tensor,
    bias: Tensor,
    mean: Tensor,
    variance: Tensor,
    *,
    epsilon: float = 1e-5,
    momentum: float = 0.0,
) -> Tensor:
    return functional.batch_norm(x, mean, variance, scale, bias, eps=epsilon)


def _layer_norm(
    x: Tensor,
    scale: Tensor,
    bias: Tensor | None = None,
    *,
    axis: int = -1,
    epsilon: float = 1e-5,
    stash_type: int = TensorProto.FLOAT,
) -> Tensor:
    return functional.layer_norm(x, x.shape[axis:], scale, bias, epsilon)


def _mish(x: Tensor, *, scale: float) -> Tensor:
    if scale == 1:
        return functional.mish(x)
    # Mish of the scaled input would overflow just where the scaling is meant to prevent it.
    return functional.softplus(x * scale).tanh_().mul_(x)


def _attention(query: Tensor, key: Tensor, value: Tensor, *, heads: int) -> Tensor:
    # The fused kernels want the last axis to be the one that is dense in memory.
    query, key, value = (x if x.stride(-1) == 1 else x.contiguous() for x in (query, key.mT, value))
    return functional.scaled_dot_product_attention(query, key, value, scale=1.0)


def _divide(a: Tensor, b: Tensor) -> Tensor:
    return torch.div(a, b, rounding_mode=None if a.is_floating_point() else "trunc")


def _reduce(
    function: Callable[..., Tensor],
    x: Tensor,
    axes: Numbers | None = None,
    *,
    keepdims: int = 1,
    noop_with_empty_axes: int = 0,
) -> Tensor:
    if not axes and noop_with_empty_axes:
        return x
    return function(x, tuple(axes or range(x.ndim)), bool(keepdims))


def _reshape(x: Tensor, shape: Numbers, *, allowzero: int = 0) -> Tensor:
    return x.reshape([n if n or allowzero else x.shape[axis] for axis, n in enumerate(shape)])


def _unsqueeze(x: Tensor, axes: Numbers | int) -> Tensor:
    axes = [axes] if isinstance(axes, int) else axes
    rank = x.ndim + len(axes)
    for axis in sorted(axis % rank for axis in axes):
        x = x.unsqueeze(axis)
    return x


def _slice(
    x: Tensor,
    starts: Numbers,
    ends: Numbers,
    axes: Numbers | None = None,
    steps: Numbers | None = None,
) -> Tensor:
    index = [slice(None)] * x.ndim
    for place, axis in enumerate(axes or range(len(starts))):
        span = range(x.shape[axis])[starts[place] : ends[place] : steps[place] if steps else 1]
        index[axis] = slice(span.start, span.stop, span.step)
    return x[tuple(index)]


def _split(
    x: Tensor, split: Numbers | None = None, *, axis: int = 0, num_outputs: int
) -> tuple[Tensor, ...]:
    return x.split(list(split) if split else math.ceil(x.shape[axis] / num_outputs), axis)


def _gather(x: Tensor, indices: Tensor, *, axis: int = 0) -> Tensor:
    axis %= x.ndim
    index: list[slice | Tensor] = [slice(None)] * x.ndim
    index[axis] = indices.reshape(-1)  # an index without axes would be read back from the device
    picked = x[tuple(index)]
    return picked.reshape((*x.shape[:axis], *indices.shape, *x.shape[axis + 1 :]))


def _pad(x: Tensor, pads: Numbers, value: float | None = None) -> Tensor:
    last_first = [n for axis in reversed(range(x.ndim)) for n in pads[axis :: x.ndim]]
    return functional.pad(x, last_first, value=value)


def _shape(x: Tensor, *, start: int = 0, end: int | None = None) -> Tensor:
    return torch.tensor(x.shape[start:end], dtype=torch.int64)


def _range(start: Tensor, limit: Tensor, delta: Tensor) -> Tensor:
    return torch.arange(start.item(), limit.item(), delta.item(), dtype=start.dtype)


OPERATORS: dict[str, Callable[..., Any]] = {
    # Layers
    "Conv": _conv,
    "Gemm": _gemm,
    "MatMul": torch.matmul,
    "BatchNormalization": _batch_norm,
    "LayerNormalization": _layer_norm,
    "Softmax": lambda x, axis=-1: x.softmax(axis),
    "LogSoftmax": lambda x, axis=-1: x.log_softmax(axis),
    # What `fusion` finds
    "DotProductAttention": _attention,
    "RmsNorm": lambda x, epsilon: functional.rms_norm(x, x.shape[-1:], eps=epsilon),
    "ScaledMish": _mish,
    "Silu": functional.silu,
    # Element by element
    "Abs": torch.abs,
    "Add": torch.add,
    "Cast": lambda x, to, saturate=1: x.to(_TYPES[to]),
    "Cos": torch.cos,
    "Div": _divide,
    "Erf": torch.erf,
    "Exp": torch.exp,
    "Greater": torch.gt,
    "Identity": lambda x: x,
    "Log": torch.log,
    "Mul": torch.mul,
    "Neg": torch.neg,
    "Pow": torch.pow,
    "Reciprocal": torch.reciprocal,
    "Relu": torch.relu,
    "Sigmoid": torch.sigmoid,
    "Sin": torch.sin,
    "Softplus": functional.softplus,
    "Sqrt": torch.sqrt,
    "Sub": torch.sub,
    "Tanh": torch.tanh,
    "Where": torch.where,
    # Reductions
    "GlobalAveragePool": lambda x: x.mean(tuple(range(2, x.ndim)), keepdim=True),
    "GlobalMaxPool": lambda x: x.amax(tuple(range(2, x.ndim)), keepdim=True),
    "ReduceMax": partial(_reduce, torch.amax),
    "ReduceMean": partial(_reduce, torch.mean),
    "ReduceSum": partial(_reduce, torch.sum),
    # Shapes
    "Concat": lambda *tensors, axis: torch.cat(tensors, axis),
    "Expand": lambda x, shape: x.expand(torch.broadcast_shapes(x.shape, shape)),
    "Flatten": lambda x, axis=1: x.reshape(math.prod(x.shape[:axis]), -1),
    "Gather": _gather,
    "Pad": _pad,
    "Range": _range,
    "Reshape": _reshape,
    "Shape": _shape,
    "Slice": _slice,
    "Split": _split,
    "Squeeze": lambda x, axes=None: x.squeeze() if axes is None else x.squeeze(axes),
    "Transpose": lambda x, perm=None: x.permute(perm or [*reversed(range(x.ndim))]),
    "Unsqueeze": _unsqueeze,
}

# The inputs of these, after the first, are shapes and axes. They are passed as Python's numbers.
TAKES_NUMBERS = frozenset(
    {"Expand", "Pad", "Reshape", "Slice", "Split", "Squeeze", "Unsqueeze"}
    | {"ReduceMax", "ReduceMean", "ReduceSum"}
)
