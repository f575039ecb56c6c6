"""What the hot loops are written with: compiled functions over records of named fields.

A record reaches a kernel as one pointer and is copied by one `memcpy`. Kernels never allocate, so
they are compiled without Numba's reference counting, which would cost more than their own work.
Nothing checks an index inside a kernel: the class in front of it must.
"""

import contextlib
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from engine.compiling.pipeline import KernelCache, Pipeline

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = _jit(function)
    with contextlib.suppress(OSError, RuntimeError):  # with no usable cache, compile every time
        dispatcher._cache = KernelCache(function)
    return dispatcher


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels may call."""
    dispatcher = _jit(function, no_cpython_wrapper=True)
    specialise = dispatcher.get_call_template

    # Numba would compile a copy for every width of integer and every constant passed in.
    def get_call_template(arguments: Any, keywords: Any) -> Any:
        return specialise(tuple(map(_widened, arguments)), keywords)

    dispatcher.get_call_template = get_call_template
    return dispatcher


def slicer(function: Function) -> Function:
    """A subroutine that returns a slice. Numba allows that only with reference counting on.

    The counting costs nothing, since the arrays that kernels are given have no counter.
    """
    return _jit(function, no_cpython_wrapper=True, _nrt=True)


def _jit(function: Callable[..., Any], **options: bool) -> Any:
    return numba.njit(pipeline_class=Pipeline, **(_OPTIONS | options))(function)


def _widened(kind: Any) -> Any:
    if isinstance(kind, types.Integer):
        return numba.int64
    return numba.float64 if isinstance(kind, types.Float) else types.unliteral(kind)


class _Field(NamedTuple):
    dtype: np.dtype
    shape: tuple[int, ...]


def field(kind: type, *shape: int) -> Any:
    """Declare a field of a `Record`: a NumPy scalar type or another record, or an array of them."""
    return _Field(kind.layout if issubclass(kind, Record) else np.dtype(kind), shape)


class Record:
    """Declares the layout of a NumPy record, in a form that the type checker reads too.

    A field must not be named like an attribute of `numpy.generic`, such as `size` or `mean`.
    Numba has no arrays of `bool_` inside records: use `int8`.
    """

    layout: ClassVar[np.dtype]
    dtype: ClassVar[np.dtype]  # the same with fields as attributes, which loses its own alignment

    def __init_subclass__(cls) -> None:
        fields = [(name, *spec) for name, spec in vars(cls).items() if isinstance(spec, _Field)]
        cls.layout = np.dtype(fields, align=True)
        cls.dtype = np.dtype((np.record, cls.layout))

    @classmethod
    def array(cls, length: int) -> np.ndarray:
        """Zeroed records. The system commits their memory only as they are used."""
        return np.zeros(length, cls.dtype)

    @classmethod
    def new(cls) -> Self:
        return cls.array(1)[0]


@intrinsic
def copy_record(_context: Any, target: Any, source: Any) -> Any:
    """Copy a record in a kernel, as `copy_record(target, source)`. Assignment compiles slowly."""

    def generate(context: Any, builder: Any, _signature: Any, pointers: Any) -> Any:
        size = context.get_constant(numba.intp, target.size)
        cgutils.raw_memmove(builder, *pointers, size, itemsize=1)
        return context.get_dummy_value()

    return (numba.void(target, source), generate) if target == source else None
