"""ONNX's operators, as steps of a plan for one position on one board size.

Shapes are then constants, and so is all that follows from them alone, such as rotary tables.
NumPy computes those here. Operators that only rearrange a tensor become views, and cost nothing.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import onnx
from numpy.lib.array_utils import normalize_axis_index, normalize_axis_tuple
from numpy.lib.stride_tricks import sliding_window_view

from engine.networks.cpu.kernels.attention import attend
from engine.networks.cpu.kernels.functions import FUNCTIONS
from engine.networks.cpu.kernels.product import dense
from engine.networks.cpu.kernels.sparse import convolve_sparse
from engine.networks.cpu.kernels.winograd import convolve
from engine.networks.cpu.plan import Layout, Plan, scalar
from engine.networks.cpu.tensors import Tensor, check_size, require
from engine.networks.network import UnsupportedError

OLDEST_OPSET = 13  # before it, Softmax and several others meant something else
# What comes of an attribute that we lack, a missing input, or shapes that NumPy refuses.
REFUSALS = (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, RuntimeError)
_ZERO = np.float32(0)
_MAX_GATHERED = 64  # slices, each of which is a copy


def _divide(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a / b if a.dtype.kind == "f" else (a - np.fmod(a, b)) // b


# The elementwise operators that can be computed on constants.
_IN_NUMPY: dict[str, Callable[..., np.ndarray]] = {
    "Abs": np.abs,
    "Add": np.add,
    "Cos": np.cos,
    "Div": _divide,
    "Equal": np.equal,
    "Exp": np.exp,
    "Greater": np.greater,
    "Less": np.less,
    "Log": np.log,
    "Max": np.maximum,
    "Min": np.minimum,
    "Mul": np.multiply,
    "Neg": np.negative,
    "Pow": lambda x, power: np.power(x, power).astype(x.dtype),
    "Reciprocal": np.reciprocal,
    "Sin": np.sin,
    "Sqrt": np.sqrt,
    "Sub": np.subtract,
    "Where": np.where,
}


class Node(NamedTuple):
    operator: str
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, Any]


class _Scores(NamedTuple):
    """A product of two computed tensors, which is put off until it turns out to be attention."""

    queries: Tensor
    keys: Tensor  # transposed
    is_normalised: bool = False


def trace(plan: Plan, nodes: Sequence[Node], known: Mapping[str, Tensor]) -> dict[str, Any]:
    """Add a graph's work to the plan, and return its tensors by name."""
    tensors: dict[str, Any] = {"": None, **known}  # "" is an optional input that is left out
    operators = Operators(plan, known.get("planes"))
    for node in nodes:
        try:
            with np.errstate(all="ignore"):
                made = operators.run(node, [tensors[name] for name in node.inputs])
            tensors.update(zip(node.outputs, made, strict=True))
        except REFUSALS as error:
            raise UnsupportedError(f"it has an unusual {node.operator[:40]!r} operator") from error
        for tensor in made:
            if isinstance(tensor, Tensor) and tensor.is_constant and tensor.view.base is None:
                plan.count_constant(tensor.view.nbytes)
    return tensors


def _constant(tensor: Tensor) -> np.ndarray:
    require(tensor.is_constant, "a shape or a weight depends on the position")
    return tensor.view


def _integers(given: Tensor | Sequence[int] | None) -> list[int]:
    """Read whole numbers from an input, or from the attribute that older opsets have instead."""
    numbers = _constant(given).ravel() if isinstance(given, Tensor) else given or ()
    return [int(number) for number in numbers]


class Operators:
    """Adds ONNX's operators to a plan.

    Each capitalised method is the operator of that name, with its attributes as keywords.
    """

    def __init__(self, plan: Plan, planes: Tensor | None) -> None:
        self._plan, self._planes = plan, planes

    def run(self, node: Node, inputs: list[Any]) -> list[Any]:
        name, attributes = node.operator, node.attributes
        if any(isinstance(each, _Scores) for each in inputs):
            return [self._attention_step(name, *inputs, **attributes)]
        if name == "Split":
            attributes = {"num_outputs": len(node.outputs)} | attributes
        if name[:1].isupper() and hasattr(self, name):
            made = getattr(self, name)(*inputs, **attributes)
            return made if isinstance(made, list) else [made]
        require(name in FUNCTIONS or name in _IN_NUMPY, f"it has the operator {name[:40]!r}")
        return [self._apply(name, *inputs, **attributes)]

    def _apply(self, name: str, *operands: Tensor) -> Tensor:
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        check_size(shape)
        if all(operand.is_constant for operand in operands):
            require(len(operands) == _arity(name), f"its {name} has {len(operands)} inputs")
            return Tensor(np.asarray(_IN_NUMPY[name](*(operand.view for operand in operands))))
        require(name in FUNCTIONS, f"its {name} depends on the position")
        require(shape and len(operands) == _arity(name), f"its {name} has unusual inputs")
        return self._plan.apply(name, *operands)

    # Views

    def Identity(self, x: Tensor) -> Tensor:
        return x

    def Reshape(self, x: Tensor, shape: Tensor, *, allowzero: int = 0) -> Tensor:
        lengths = [n if n or allowzero else x.shape[i] for i, n in enumerate(_integers(shape))]
        return self._plan.reshape(x, lengths)

    def Flatten(self, x: Tensor, *, axis: int = 1) -> Tensor:
        return self._plan.reshape(x, (math.prod(x.shape[:axis]), -1))

    def Squeeze(self, x: Tensor, axes: Tensor | None = None) -> Tensor:
        return x.seen_as(np.squeeze(x.view, tuple(_integers(axes)) if axes else None))

    def Unsqueeze(self, x: Tensor, axes: Tensor) -> Tensor:
        return x.seen_as(np.expand_dims(x.view, _integers(axes)))

    def Transpose(self, x: Tensor, *, perm: Sequence[int] | None = None) -> Tensor:
        return x.seen_as(x.view.transpose(perm))

    def Expand(self, x: Tensor, shape: Tensor) -> Tensor:
        return x.broadcast(np.broadcast_shapes(x.shape, tuple(_integers(shape))))

    def Slice(self, x: Tensor, starts: Tensor, ends: Tensor, *rest: Tensor | None) -> Tensor:
        axes, steps = map(_integers, (*rest, None, None)[:2])
        count, index = len(_integers(starts)), [slice(None)] * len(x.shape)
        bounds = _integers(starts), _integers(ends), steps or [1] * count
        for axis, start, end, step in zip(axes or range(count), *bounds, strict=True):
            index[axis] = slice(max(start, -x.shape[axis]), end, step)
        return x[tuple(index)]

    def Split(
        self, x: Tensor, split: Tensor | None = None, *, num_outputs: int, axis: int = 0
    ) -> list[Tensor]:
        require(num_outputs <= x.shape[axis], "its Split has too many outputs")
        lengths = _integers(split) or [-(-x.shape[axis] // num_outputs)] * num_outputs
        return [x.seen_as(view) for view in np.split(x.view, np.cumsum(lengths)[:-1], axis)]

    # Constants

    def Constant(self, **attributes: Any) -> Tensor:
        [(kind, value)] = attributes.items()
        return Tensor(np.asarray(value, np.float32 if "float" in kind else None))

    def ConstantOfShape(self, shape: Tensor, *, value: Any = _ZERO) -> Tensor:
        return self.Expand(Tensor(np.asarray(value).reshape(())), shape)

    def Shape(self, x: Tensor, *, start: int = 0, end: int | None = None) -> Tensor:
        return Tensor(np.array(x.shape[start:end], np.int64))

    def Range(self, *bounds: Tensor) -> Tensor:
        start, stop, step = (_constant(bound).item() for bound in bounds)
        check_size([int((stop - start) / step)])
        return Tensor(np.arange(start, stop, step, dtype=bounds[0].view.dtype))

    def Cast(self, x: Tensor, *, to: int, saturate: int = 1) -> Tensor:
        dtype = onnx.helper.tensor_dtype_to_np_dtype(to)
        is_plain = dtype.kind in "fiub" if x.is_constant else dtype == np.float32
        require(is_plain, f"it computes in {dtype}")
        return Tensor(x.view.astype(dtype)) if x.is_constant else x

    # Copies

    def Concat(self, *pieces: Tensor, axis: int) -> Tensor:
        if all(piece.is_constant for piece in pieces):
            check_size([sum(piece.view.size for piece in pieces)])
            return Tensor(np.concatenate([piece.view for piece in pieces], axis))
        return self._plan.concatenate(pieces, normalize_axis_index(axis, len(pieces[0].shape)))

    def Gather(self, x: Tensor, indices: Tensor, *, axis: int = 0) -> Tensor:
        chosen, axis = _constant(indices), normalize_axis_index(axis, len(x.shape))
        if x.is_constant:
            check_size([x.view.size // x.shape[axis], chosen.size])
            return Tensor(np.asarray(x.view.take(chosen, axis)))
        require(chosen.size <= _MAX_GATHERED, "it gathers too many slices")
        pieces = [x[*[slice(None)] * axis, int(index), None] for index in chosen.flat]
        whole = pieces[0] if len(pieces) == 1 else self._plan.concatenate(pieces, axis)
        return self._plan.reshape(whole, (*x.shape[:axis], *chosen.shape, *x.shape[axis + 1 :]))

    def Pad(self, x: Tensor, pads: Tensor, *, mode: bytes = b"constant") -> Tensor:
        before, after = np.reshape(_integers(pads), (2, len(x.shape))).tolist()
        require(mode == b"constant" and min(before + after) >= 0, "it has an unusual Pad")
        shape = tuple(map(sum, zip(before, x.shape, after, strict=True)))
        whole = self._plan.copy(scalar(0), Layout.channels_last(shape, axis=1).new())
        self._plan.copy(x, whole[*(slice(b, b + n) for b, n in zip(before, x.shape, strict=True))])
        return whole

    # Reductions

    def _reduce(
        self,
        kind: str,
        x: Tensor,
        given: Tensor | Sequence[int] | None = None,
        *,
        axes: Sequence[int] | None = None,
        keepdims: int = 1,
        noop_with_empty_axes: int = 0,
    ) -> Tensor:
        every = () if noop_with_empty_axes else range(len(x.shape))
        over = normalize_axis_tuple(_integers(given or axes) or every, len(x.shape))
        if x.is_constant:
            result = Tensor(
                np.asarray(getattr(np, kind)(x.view, over, keepdims=True), x.view.dtype)
            )
        else:
            result = self._plan.reduce("max" if kind == "max" else "sum", x, over)
            if kind == "mean":
                result = self._apply("Mul", result, scalar(result.view.size / x.view.size))
        return result if keepdims else result.seen_as(result.view.squeeze(over))

    def ReduceSum(self, *inputs: Any, **attributes: Any) -> Tensor:
        return self._reduce("sum", *inputs, **attributes)

    def ReduceMean(self, *inputs: Any, **attributes: Any) -> Tensor:
        return self._reduce("mean", *inputs, **attributes)

    def ReduceMax(self, *inputs: Any, **attributes: Any) -> Tensor:
        return self._reduce("max", *inputs, **attributes)

    def GlobalAveragePool(self, x: Tensor) -> Tensor:
        return self._reduce("mean", x, range(2, len(x.shape)))

    def GlobalMaxPool(self, x: Tensor) -> Tensor:
        return self._reduce("max", x, range(2, len(x.shape)))

    # Formulas

    def Pow(self, x: Tensor, power: Tensor) -> Tensor:
        if x.is_constant:
            return self._apply("Pow", x, power)
        require(_constant(power).item() == 2, "it has a power other than a square")
        return self._apply("Mul", x, x).broadcast(np.broadcast_shapes(x.shape, power.shape))

    def Softmax(self, x: Tensor, *, axis: int = -1) -> Tensor:
        odds = self._apply("Exp", self._apply("Sub", x, self._reduce("max", x, [axis])))
        return self._apply("Div", odds, self._reduce("sum", odds, [axis]))

    def LogSoftmax(self, x: Tensor, *, axis: int = -1) -> Tensor:
        x = self._apply("Sub", x, self._reduce("max", x, [axis]))
        total = self._reduce("sum", self._apply("Exp", x), [axis])
        return self._apply("Sub", x, self._apply("Log", total))

    def BatchNormalization(
        self,
        x: Tensor,
        *statistics: Tensor,
        epsilon: float = 1e-5,
        momentum: float = 0.9,
        training_mode: int = 0,
    ) -> Tensor:
        require(not training_mode, "a norm is in training")
        by_channel = x.shape[1], *[1] * (len(x.shape) - 2)
        scale, bias, mean, variance = (_constant(s).reshape(by_channel) for s in statistics)
        scale = scale / np.sqrt(variance + np.float32(epsilon))
        return self._apply("Add", self._apply("Mul", x, Tensor(scale)), Tensor(bias - mean * scale))

    def LayerNormalization(
        self,
        x: Tensor,
        scale: Tensor,
        bias: Tensor | None = None,
        *,
        axis: int = -1,
        epsilon: float = 1e-5,
        stash_type: int = 1,
    ) -> Tensor:
        over = range(normalize_axis_index(axis, len(x.shape)), len(x.shape))
        x = self._apply("Sub", x, self._reduce("mean", x, over))
        variance = self._reduce("mean", self._apply("Mul", x, x), over)
        deviation = self._apply("Sqrt", self._apply("Add", variance, scalar(epsilon)))
        return self._biased(self._apply("Mul", self._apply("Div", x, deviation), scale), bias)

    # Products

    def Conv(
        self,
        x: Tensor,
        weights: Tensor,
        bias: Tensor | None = None,
        *,
        pads: Sequence[int] = (0, 0, 0, 0),
        dilations: Sequence[int] = (1, 1),
        strides: Sequence[int] = (1, 1),
        group: int = 1,
        auto_pad: bytes = b"NOTSET",
        kernel_shape: Sequence[int] = (),
    ) -> Tensor:
        outputs, inputs, *window = _constant(weights).shape
        is_plain = group == 1 and set(strides) == {1} and auto_pad == b"NOTSET" and len(window) == 2
        fits = len(x.shape) == 4 and x.shape[:2] == (1, inputs) and weights.view.size
        require(is_plain and fits and not x.is_constant, "it has an unusual convolution")
        is_centred = [2 * pad + 1 for pad in pads] == window * 2 and set(dilations) == {1}
        if is_centred and x is self._planes:
            result = convolve_sparse(self._plan, x, weights)
        elif is_centred and window == [3, 3]:
            result = convolve(self._plan, x, weights)
        else:
            patches = self._patches(x, window, pads, dilations)
            result = dense(self._plan, patches, self._plan.once(_patch_weights, weights), axis=1)
        return self._biased(result, bias and Tensor(_constant(bias).reshape(outputs, 1, 1)))

    def _patches(
        self, x: Tensor, window: Sequence[int], pads: Sequence[int], dilations: Sequence[int]
    ) -> Tensor:
        """All that a convolution reads for each point, as that point's channels."""
        top, left, bottom, right = pads
        require(min(dilations) >= 1, "it has an unusual convolution")
        if any(pads):
            x = self.Pad(x, Tensor(np.array([0, 0, top, left, 0, 0, bottom, right])))
        if list(window) == [1, 1]:
            return x
        reach = [(size - 1) * step + 1 for size, step in zip(window, dilations, strict=True)]
        windows = sliding_window_view(x.view, reach, (2, 3))[..., :: dilations[0], :: dilations[1]]
        by_point = x.seen_as(windows.transpose(0, 2, 3, 4, 5, 1))
        return self._plan.reshape(by_point, (*by_point.shape[:3], -1)).moved(-1, 1)

    def Gemm(
        self,
        a: Tensor,
        b: Tensor,
        c: Tensor | None = None,
        *,
        alpha: float = 1.0,
        beta: float = 1.0,
        transA: int = 0,
        transB: int = 0,
    ) -> Tensor:
        require((alpha, beta, transA) == (1, 1, 0), "it has an unusual Gemm")
        return self._biased(self.MatMul(a, Tensor(_constant(b).T) if transB else b), c)

    def MatMul(self, a: Tensor, b: Tensor) -> Any:
        if a.is_constant:
            check_size([a.view.size // a.shape[-1], b.view.size // a.shape[-1]])
            return Tensor(np.asarray(a.view @ _constant(b)))
        return dense(self._plan, a, b, len(a.shape) - 1) if b.is_constant else _Scores(a, b)

    def _attention_step(self, name: str, scores: Any, *rest: Any, axis: int = -1) -> Any:
        match name, scores, rest:
            case "Softmax", _Scores(queries, keys, False), () if axis in (-1, len(keys.shape) - 1):
                return _Scores(queries, keys, is_normalised=True)
            case "MatMul", _Scores(queries, keys, True), (Tensor(buffer=buffer) as values,) if (
                buffer
            ):
                heads = queries.shape[:-2]
                require(heads == keys.shape[:-2] == values.shape[:-2], "its heads are unusual")
                factors = queries, keys.moved(-1, -2), values
                flat = (self._plan.reshape(x, (-1, *x.shape[-2:])) for x in factors)
                mixed = attend(self._plan, *flat)
                return self._plan.reshape(mixed, (*heads, *mixed.shape[1:]))
        raise UnsupportedError("it multiplies two computed tensors, other than for plain attention")

    def _biased(self, x: Tensor, bias: Tensor | None) -> Tensor:
        return self._apply("Add", x, bias) if bias else x


def _patch_weights(_plan: Plan, weights: Tensor) -> Tensor:
    return Tensor(weights.view.transpose(2, 3, 1, 0).reshape(-1, len(weights.view)))


def _arity(name: str) -> int:
    binary = ("Add", "Div", "Equal", "Greater", "Less", "Max", "Min", "Mul", "Pow", "Sub")
    return 3 if name == "Where" else 2 if name in binary else 1
