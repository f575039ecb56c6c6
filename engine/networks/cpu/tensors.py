"""Tensors that have no address yet, and calls of kernels on them.

A tensor is a NumPy view, so NumPy itself checks every slice, reshape and broadcast. A `Call` checks
the rest: that its operands' axes agree, and that each lies inside its buffer.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from inspect import signature
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib.array_utils import byte_bounds
from numpy.typing import DTypeLike

from engine.networks.cpu.vectors import Form, Spacing
from engine.networks.network import UnsupportedError

MAX_TENSOR_BYTES = 64 << 20
CACHE_LINE = 64  # bytes
_ALIASING_BYTES = 4 * CACHE_LINE  # rows this far apart crowd into a few sets of the cache

Shape = tuple[int, ...]
Function = TypeVar("Function", bound=Callable[..., None])


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise UnsupportedError(otherwise)


@dataclass(eq=False)
class Buffer:
    """Memory that kernels write."""

    size: int  # in bytes
    is_scratch: bool  # if so, each thread has its own, and it lasts for one part of one stage


@dataclass(frozen=True, eq=False)
class Tensor:
    """A constant, which is its `view`, or a part of a buffer, whose `view` holds no numbers."""

    view: np.ndarray
    buffer: Buffer | None = None

    @staticmethod
    def new(shape: Shape, dtype: DTypeLike = np.float32, is_scratch: bool = False) -> Tensor:
        size = check_size(shape, dtype)
        return Tensor(np.ndarray(shape, dtype, _placeholder()), Buffer(size, is_scratch))

    @staticmethod
    def with_spaced_rows(shape: Shape, dtype: DTypeLike = np.float32) -> Tensor:
        """A new tensor, with a gap after each row if the rows would compete for the cache."""
        size = np.dtype(dtype).itemsize
        has_gap = math.prod(shape[:-1]) > 1 and shape[-1] * size % _ALIASING_BYTES == 0
        wide = Tensor.new((*shape[:-1], shape[-1] + has_gap * CACHE_LINE // size), dtype)
        return wide[..., : shape[-1]]

    @property
    def shape(self) -> Shape:
        return self.view.shape

    @property
    def is_constant(self) -> bool:
        return self.buffer is None

    @property
    def offset(self) -> int:
        """Bytes from the start of its buffer. For a constant, its address."""
        return _address(self.view) - (_origin() if self.buffer else 0)

    @property
    def bounds(self) -> tuple[int, int]:
        """Where in its buffer it starts and ends."""
        first, last = byte_bounds(self.view)
        return first - _origin(), last - _origin()

    @property
    def identity(self) -> Hashable:
        """A key that is equal for tensors that are the same elements in the same places."""
        strides = tuple(s * (n > 1) for s, n in zip(self.view.strides, self.shape, strict=True))
        return self.buffer, self.offset, self.shape, strides

    def seen_as(self, view: np.ndarray) -> Tensor:
        return Tensor(view, self.buffer)

    def __getitem__(self, index: Any) -> Tensor:
        return self.seen_as(self.view[index])

    def transposed(self, *order: int) -> Tensor:
        return self.seen_as(self.view.transpose(order))

    def moved(self, axis: int, place: int) -> Tensor:
        return self.seen_as(np.moveaxis(self.view, axis, place))

    def broadcast(self, shape: Shape) -> Tensor:
        check_size(shape, self.view.dtype)
        return self if shape == self.shape else self.seen_as(np.broadcast_to(self.view, shape))

    def reshaped(self, *shape: int) -> Tensor:
        """View it in another shape, or raise ValueError if its elements would have to move."""
        return self.seen_as(self.view.reshape(shape, copy=None if self.is_constant else False))


def check_size(shape: Sequence[int], dtype: DTypeLike = np.float32) -> int:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    require(size <= MAX_TENSOR_BYTES, f"a tensor is larger than {MAX_TENSOR_BYTES >> 20} MiB")
    return size


def aligned_zeros(shape: Shape, dtype: DTypeLike) -> np.ndarray:
    """An array that starts at a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, -_address(raw) % CACHE_LINE)


def rounded_up(length: int, unit: int) -> int:
    return -(-length // unit) * unit


@cache
def _placeholder() -> np.ndarray:
    """What every buffer is a view of. It is never touched, and so takes no memory."""
    return np.empty(MAX_TENSOR_BYTES, np.uint8)


@cache
def _origin() -> int:
    return _address(_placeholder())


def _address(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


class Kernel(NamedTuple):
    """All that decides a piece of machine code."""

    function: Callable[..., None]
    forms: tuple[Form, ...]
    settings: tuple[tuple[str, Hashable], ...]


_AXES: dict[Callable[..., None], list[list[str]]] = {}


def axes(**operands: str) -> Callable[[Function], Function]:
    """Name the axes of a kernel's operands. Axes of the same name must have the same length."""

    def declare(function: Function) -> Function:
        assert list(operands) == list(signature(function).parameters)[: len(operands)]
        _AXES[function] = [names.split() for names in operands.values()]
        return function

    return declare


class Call:
    """A kernel and its operands: those that it reads, and then those that it writes.

    Each operand has one more axis than the kernel sees, first: the part, of which the threads each
    take one at a time. An operand that all parts share has a length of 1 there.
    """

    def __init__(
        self,
        function: Callable[..., None],
        reads: Sequence[Tensor],
        writes: Sequence[Tensor],
        **settings: Hashable,
    ) -> None:
        self.reads, self.writes, self.operands = reads, writes, (*reads, *writes)
        self.parts = max(len(tensor.view) for tensor in self.operands)
        self.kernel = Kernel(function, tuple(map(_form, self.operands)), tuple(settings.items()))
        self._check()

    def _check(self) -> None:
        lengths: dict[str, int] = {}
        # A kernel that names no axes has operands of one shape.
        alike = [[str(axis) for axis in range(self.operands[0].view.ndim - 1)]] * len(self.operands)
        declared = _AXES.get(self.kernel.function, alike)
        for tensor, names in zip(self.operands, declared, strict=True):
            require(tensor.view.size, "a tensor is empty")
            parts, *shape = tensor.shape
            expected = [lengths.setdefault(*axis) for axis in zip(names, shape, strict=True)]
            require(shape == expected and parts in (1, self.parts), "its shapes do not agree")
            if tensor.buffer:
                first, last = tensor.bounds
                require(first >= 0 and last <= tensor.buffer.size, "a tensor leaves its buffer")


def _form(tensor: Tensor) -> Form:
    view = tensor.view
    spacings = {view.itemsize: Spacing.ADJACENT, 0: Spacing.REPEATED}
    spacing = spacings.get(view.strides[-1], Spacing.APART)
    return Form(view.dtype.name, view.ndim - 1, spacing if view.shape[-1] > 1 else Spacing.ADJACENT)
