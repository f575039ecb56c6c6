"""What the hot loops are written with: compiled functions over records of named fields.

A record reaches a kernel as one pointer and is copied by one `memcpy`. Kernels never allocate, so
they are compiled without Numba's reference counting, which would cost more than their own work.
Nothing checks an index inside a kernel: the class in front of it must.
"""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import llvmlite
import numba
import numpy as np
from numba.core import caching, cgutils
from numba.extending import intrinsic

from engine.storage import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_IMPORT = re.compile(rb"^from (engine[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL, and is cached on disk."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(OSError, RuntimeError):  # with no usable cache, compile every time
        dispatcher._cache = _KernelCache(function)
    return dispatcher


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels may call."""
    dispatcher = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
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
    return numba.njit(no_cpython_wrapper=True, **(_OPTIONS | {"_nrt": True}))(function)


def _widened(kind: Any) -> Any:
    if isinstance(kind, numba.types.Integer):
        return numba.int64
    return numba.float64 if isinstance(kind, numba.types.Float) else numba.types.unliteral(kind)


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
    """In a kernel, `copy_record(target, source)`. Plain assignment is very slow to compile."""

    def generate(context: Any, builder: Any, _signature: Any, pointers: Any) -> Any:
        size = context.get_constant(numba.intp, target.size)
        cgutils.raw_memmove(builder, *pointers, size, itemsize=1)
        return context.get_dummy_value()

    return (numba.void(target, source), generate) if target == source else None


class _KernelCache(caching.FunctionCache):
    """Numba's cache, made to notice a change in a callee's file and to survive damage."""

    def __init__(self, function: Callable[..., Any]) -> None:
        folder = cache_folder() / "kernels" / _source_hash(function.__module__)
        folder.mkdir(parents=True, exist_ok=True)
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = usual
        if not Path(self.cache_path).is_relative_to(folder):
            # Numba fell back to a folder of its own, where stale code would go unnoticed.
            raise OSError(f"{folder} is read-only")

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


@functools.cache
def _source_hash(module: str) -> str:
    """A hash of the compiler's version, the module, and all of the engine that it imports."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__}".encode())
    modules = [module]
    for name in modules:
        source = _source(name)
        digest.update(source)
        imported = dict.fromkeys(match.decode() for match in _IMPORT.findall(source))
        modules += [other for other in imported if other not in modules]
    return digest.hexdigest()[:16]


@functools.cache
def _source(module: str) -> bytes:
    """A module's text. A package's is that of all its modules, as any may be the one meant."""
    path = Path(__file__).parent.parent.joinpath(*module.split("."))
    files = sorted(path.glob("*.py")) if path.is_dir() else [path.with_suffix(".py")]
    return b"".join(file.read_bytes() for file in files)
