"""The vocabulary that kernels are written in: values, arrays and loops that emit LLVM's code.

A kernel is a Python function that runs once, while it is being compiled. So `for i in loop(n)`
becomes a loop of the machine, and `for i in range(6)` is unrolled. A value is a scalar or a vector
of lanes. Scalars and Python's numbers are repeated across the lanes of whatever they meet.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir

from engine.networks.cpu.target import Cpu

FLOAT = ir.FloatType()
BYTE, INT16, INT32, INT64 = (ir.IntType(bits) for bits in (8, 16, 32, 64))
POINTER, VOID = BYTE.as_pointer(), ir.VoidType()
ELEMENTS = {"float32": (FLOAT, 4), "int16": (INT16, 2), "int32": (INT32, 4), "int64": (INT64, 8)}
_FUSED = ["contract"]  # a product and a sum may become one instruction, but keep their order

Number: TypeAlias = "Value | float"
Integer: TypeAlias = "Value | int"

_writing: ContextVar[tuple[ir.IRBuilder, Cpu]] = ContextVar("writing")


@contextmanager
def writing(function: ir.Function, target: Cpu) -> Iterator[list[Value]]:
    """Direct the vocabulary into this function's body, and give its arguments."""
    token = _writing.set((ir.IRBuilder(function.append_basic_block()), target))
    try:
        yield [Value(argument) for argument in function.args]
    finally:
        _writing.reset(token)


def builder() -> ir.IRBuilder:
    return _writing.get()[0]


def cpu() -> Cpu:
    return _writing.get()[1]


def _arithmetic(of_integers: str, of_floats: str = "", reflected: bool = False) -> Any:
    def method(self: Value, other: Number) -> Value:
        a, b = _alike(other, self) if reflected else _alike(self, other)
        if a.element == FLOAT:
            return Value(getattr(builder(), of_floats)(a.ir, b.ir, flags=_FUSED))
        return Value(getattr(builder(), of_integers)(a.ir, b.ir))

    return method


def _comparison(symbol: str) -> Any:
    def method(self: Value, other: Number) -> Value:
        a, b = _alike(self, other)
        compare = builder().fcmp_ordered if a.element == FLOAT else builder().icmp_signed
        return Value(compare(symbol, a.ir, b.ir))

    return method


class Value:
    """A number or a vector in a kernel, with Python's operators. Integers are signed."""

    def __init__(self, value: ir.Value) -> None:
        self.ir = value
        is_vector = isinstance(value.type, ir.VectorType)
        self.element = value.type.element if is_vector else value.type
        self.lanes: int = value.type.count if is_vector else 1

    __add__ = __radd__ = _arithmetic("add", "fadd")
    __mul__ = __rmul__ = _arithmetic("mul", "fmul")
    __sub__, __rsub__ = _arithmetic("sub", "fsub"), _arithmetic("sub", "fsub", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("", "fdiv"), _arithmetic("", "fdiv", reflected=True)
    __floordiv__, __mod__ = _arithmetic("sdiv"), _arithmetic("srem")
    __and__, __or__ = _arithmetic("and_"), _arithmetic("or_")
    __lshift__, __rshift__ = _arithmetic("shl"), _arithmetic("ashr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals = _comparison("==")

    def __neg__(self) -> Value:
        return Value(builder().fneg(self.ir))

    def __abs__(self) -> Value:
        return self.through("llvm.fabs")

    def __bool__(self) -> bool:
        raise TypeError("a kernel's value is unknown while it is compiled: use `when` or `where`")

    @staticmethod
    def vector_of(scalars: Sequence[Value]) -> Value:
        result = ir.VectorType(scalars[0].element, len(scalars))(ir.Undefined)
        for lane, scalar in enumerate(scalars):
            result = builder().insert_element(result, scalar.ir, INT32(lane))
        return Value(result)

    def through(self, intrinsic: str) -> Value:
        """Apply one of LLVM's functions of a float."""
        suffix = f"v{self.lanes}f32" if self.lanes > 1 else "f32"
        return call(f"{intrinsic}.{suffix}", self.ir.type, self)

    def to(self, element: ir.Type) -> Value:
        """Convert integers: to floats, or to another width."""
        if element == self.element:
            return self
        how = "sitofp" if element == FLOAT else "sext" if element.width > self.element.width else ""
        return Value(getattr(builder(), how or "trunc")(self.ir, vector(element, self.lanes)))

    def bits_as(self, element: ir.Type, lanes: int | None = None) -> Value:
        return Value(builder().bitcast(self.ir, vector(element, lanes or self.lanes)))

    def picked(self, lanes: Sequence[int]) -> Value:
        """A vector of these of its lanes, or a scalar if there is only one."""
        if len(lanes) == 1:
            return Value(builder().extract_element(self.ir, INT32(lanes[0])))
        indices = ir.VectorType(INT32, len(lanes))(list(lanes))
        return Value(builder().shuffle_vector(self.ir, self.ir, indices))

    def repeated(self, lanes: int) -> Value:
        return self if self.lanes == lanes else Value.vector_of([self]).picked([0] * lanes)

    def folded(self, combine: Callable[[Value, Value], Value]) -> Value:
        """Combine all lanes into a scalar. Their number is a power of two."""
        if self.lanes == 1:
            return self
        low, high = range(self.lanes // 2), range(self.lanes // 2, self.lanes)
        return combine(self.picked(low), self.picked(high)).folded(combine)


def vector(element: ir.Type, lanes: int) -> ir.Type:
    return ir.VectorType(element, lanes) if lanes > 1 else element


def constant(number: float, element: ir.Type = FLOAT, lanes: int = 1) -> Value:
    scalar = element(float(number) if element == FLOAT else int(number))
    return Value(vector(element, lanes)([scalar] * lanes) if lanes > 1 else scalar)


def _alike(*numbers: Number, lanes: int = 1) -> list[Value]:
    """Give numbers one type. Python's own, when alone, are indices or floats."""
    values = [number for number in numbers if isinstance(number, Value)]
    element = values[0].element if values else FLOAT if isinstance(numbers[0], float) else INT64
    lanes = max([lanes, *(value.lanes for value in values)])
    return [
        number.repeated(lanes) if isinstance(number, Value) else constant(number, element, lanes)
        for number in numbers
    ]


def where(condition: Value, chosen: Number, otherwise: Number) -> Value:
    a, b = _alike(chosen, otherwise, lanes=condition.lanes)
    return Value(builder().select(condition.ir, a.ir, b.ir))


def maximum(x: Value, floor: Number) -> Value:
    """Take the greater of two values. A NaN in `x` stays, as in `minimum`."""
    return where(x < floor, floor, x)


def minimum(x: Value, ceiling: Number) -> Value:
    return where(x > ceiling, ceiling, x)


def call(name: str, result: ir.Type, *arguments: Value) -> Value:
    """Call one of LLVM's intrinsic functions."""
    module, kind = builder().module, ir.FunctionType(result, [each.ir.type for each in arguments])
    function = module.globals.get(name) or ir.Function(module, kind, name)
    return Value(builder().call(function, [each.ir for each in arguments]))


class Variable:
    """A value that changes in a loop. LLVM keeps it in a register."""

    def __init__(self, first: Value) -> None:
        with builder().goto_entry_block():
            self.slot = builder().alloca(first.ir.type)
        self.value = first

    @property
    def value(self) -> Value:
        return Value(builder().load(self.slot))

    @value.setter
    def value(self, value: Value) -> None:
        builder().store(value.ir, self.slot)


def when(condition: Value) -> AbstractContextManager[None]:
    return builder().if_then(condition.ir)


@contextmanager
def as_long_as(condition: Callable[[], Value]) -> Iterator[None]:
    test, body, after = (builder().append_basic_block() for _ in range(3))
    builder().branch(test)
    builder().position_at_end(test)
    builder().cbranch(condition().ir, body, after)
    builder().position_at_end(body)
    yield
    builder().branch(test)
    builder().position_at_end(after)


def loop(stop: Integer, start: Integer = 0, step: Integer = 1) -> Iterator[Value]:
    index = Variable(*_alike(start))
    with as_long_as(lambda: index.value < stop):
        yield index.value
        index.value += step


def grid(shape: Sequence[Value]) -> Iterator[tuple[Value, ...]]:
    """Nested loops over every index of the shape."""
    if not shape:
        yield ()
        return
    for first in loop(shape[0]):
        for rest in grid(shape[1:]):
            yield first, *rest


class Lanes(NamedTuple):
    """A last index that stands for a vector: so many neighbouring elements."""

    start: Integer
    width: int


def vectors(length: Value, width: int) -> Iterator[Lanes]:
    """Loop over an axis at least `width` long. The last vector may overlap the one before it."""
    for start in loop(length, step=width):
        yield Lanes(minimum(start, length - width) if width > 1 else start, width)


class Spacing(Enum):
    """How the elements of an array's last axis lie in memory."""

    ADJACENT = "adjacent"
    REPEATED = "repeated"
    APART = "apart"


class Form(NamedTuple):
    """All that is known of an array when its kernel is compiled."""

    dtype: str
    rank: int
    spacing: Spacing


@dataclass(frozen=True)
class Array:
    """An operand of a kernel, indexed as in NumPy. Strides are in bytes."""

    form: Form
    pointer: Value
    shape: Sequence[Value]
    strides: Sequence[Value]

    @property
    def element(self) -> ir.Type:
        return ELEMENTS[self.form.dtype][0]

    def at(self, *index: Integer) -> Array:
        """The part of the array at these leading indices."""
        rest = slice(len(index), None)
        return Array(self.form, self.address(*index), self.shape[rest], self.strides[rest])

    def transposed(self) -> Array:
        form = self.form._replace(spacing=Spacing.APART)
        return Array(form, self.pointer, self.shape[::-1], self.strides[::-1])

    def address(self, *index: Integer) -> Value:
        known = {Spacing.ADJACENT: ELEMENTS[self.form.dtype][1], Spacing.REPEATED: 0}
        strides = [*self.strides[:-1], known.get(self.form.spacing, self.strides[-1])]
        pointer = self.pointer
        for place, stride in zip(index, strides, strict=False):
            pointer = moved(pointer, place * stride)
        return pointer

    def __getitem__(self, index: Any) -> Value:
        outer, (start, width) = _split(index)
        if width == 1 or self.form.spacing is Spacing.ADJACENT:
            return Value(builder().load(self._place(outer, start, width), align=1))
        if self.form.spacing is Spacing.REPEATED:
            return self[*outer, 0].repeated(width)
        return Value.vector_of([self[*outer, start + lane] for lane in range(width)])

    def __setitem__(self, index: Any, value: Value) -> None:
        outer, (start, width) = _split(index)
        if width == 1 or self.form.spacing is Spacing.ADJACENT:
            builder().store(value.repeated(width).ir, self._place(outer, start, width), align=1)
        else:
            for lane in range(width):
                self[*outer, start + lane] = value.picked([lane])

    def _place(self, outer: Sequence[Integer], start: Integer, width: int) -> ir.Value:
        assert len(outer) == len(self.shape) - 1
        kind = vector(self.element, width).as_pointer()
        return builder().bitcast(self.address(*outer, start).ir, kind)


def _split(index: Any) -> tuple[list[Integer], Lanes]:
    *outer, last = index if type(index) is tuple else (index,)
    return outer, last if isinstance(last, Lanes) else Lanes(last, 1)


def moved(pointer: Value, distance: Integer) -> Value:
    """The address so many bytes further on."""
    return Value(builder().gep(pointer.ir, [_alike(distance)[0].ir]))


def prefetch(pointer: Value) -> None:
    """Ask for a line of memory that will soon be read. Any address is safe."""
    reading, level_two, data = (constant(choice, INT32) for choice in (0, 2, 1))
    call("llvm.prefetch.p0", VOID, pointer, reading, level_two, data)
