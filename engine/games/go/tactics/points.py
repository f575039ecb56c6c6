"""Sets of points that kernels pass by value, and combine in a few vector instructions.

A set has a 32-bit word for each row, and a point is `row * SIDE + column`. Sets have Python's
operators `&`, `|`, `-` and `==`, and are true unless empty. A `Points` field of a record serves as
an operand as it is. To keep one in a variable, `load` it, and to set one, `store` it.
"""

import functools
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from engine.kernels import Record, field, subroutine

SIDE = 32
AREA = SIDE * SIDE
PASS = AREA - 1  # off every board. It also stands for no point


class Points(Record):
    """A set of points, as a record holds it."""

    rows: np.ndarray = field(np.uint32, SIDE)

    if TYPE_CHECKING:

        def __and__(self, other: "Points") -> "Points": ...
        def __or__(self, other: "Points") -> "Points": ...
        def __sub__(self, other: "Points") -> "Points": ...


def pack(mask: np.ndarray) -> np.ndarray:
    """The rows of the set that a bool [height, width] marks."""
    padded = np.zeros((SIDE, SIDE), bool)
    padded[: mask.shape[0], : mask.shape[1]] = mask
    return np.packbits(padded, bitorder="little").view("<u4")


def unpack(rows: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The inverse of `pack`."""
    bits = np.unpackbits(rows.astype("<u4").view(np.uint8), bitorder="little")
    return bits.reshape(SIDE, SIDE)[: shape[0], : shape[1]] > 0


_WORD, _LONG = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, SIDE)
_NONE = ir.Constant(_VECTOR, None)
_EMPTY_ROW = SIDE  # in a shuffle with _NONE


class _SetType(types.Type):
    """Numba's type for a set in registers."""


@register_model(_SetType)
class _SetModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_SET, _FIELD = _SetType("Points"), numba.from_dtype(Points.dtype)


def _operation(result: Any, *operands: Any, names: tuple[Any, ...] = ()) -> Callable[..., Any]:
    """Make a function that writes LLVM's code callable in kernels, as itself or under `names`."""

    def fits(given: Any, wanted: Any) -> bool:
        if wanted is types.Integer:
            return isinstance(given, wanted)
        return given == wanted or (wanted == _SET and given == _FIELD)

    def type_of(*given: Any) -> Any:
        return result if all(map(fits, given, operands)) else None

    # Numba reads the signature, and so needs one with the right number of arguments.
    typer = (lambda: type_of(), lambda a: type_of(a), lambda a, b: type_of(a, b))[len(operands)]

    def declare(emit: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def operand(value: Any, given: Any, wanted: Any) -> Any:
                if wanted is types.Integer:
                    return context.cast(builder, value, given, types.uint32)
                if given == wanted:
                    return value
                return builder.load(builder.bitcast(value, _VECTOR.as_pointer()), align=4)

            return emit(builder, *map(operand, values, signature.args, operands))

        forms: list[tuple[Any, ...]] = [()]
        for wanted in operands:
            kinds = (_SET, _FIELD) if wanted == _SET else (wanted,)
            forms = [(*form, kind) for form in forms for kind in kinds]
        for name in names or (emit,):
            type_callable(name)(lambda _context: typer)
            for form in forms:
                lower_builtin(name, *form)(lower)
        return emit

    return declare


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values)


def _lowest_bit(builder: Any, word: Any) -> Any:
    return _llvm(builder, "cttz.i32", _WORD, word, cgutils.false_bit)


def _rows_in_use(builder: Any, points: Any) -> Any:
    return builder.bitcast(builder.icmp_unsigned("!=", points, _NONE), _WORD)


def _in_every_row(builder: Any, word: Any) -> Any:
    return builder.shuffle_vector(builder.insert_element(_NONE, word, _WORD(0)), _NONE, _NONE)


def _row_and_bit(builder: Any, point: Any) -> tuple[Any, Any]:
    return builder.udiv(point, _WORD(SIDE)), builder.shl(_WORD(1), builder.urem(point, _WORD(SIDE)))


@_operation(_SET, _SET, _SET, names=(operator.and_, operator.iand))
def _intersection(builder: Any, left: Any, right: Any) -> Any:
    return builder.and_(left, right)


@_operation(_SET, _SET, _SET, names=(operator.or_, operator.ior))
def _union(builder: Any, left: Any, right: Any) -> Any:
    return builder.or_(left, right)


@_operation(_SET, _SET, _SET, names=(operator.sub, operator.isub))
def _difference(builder: Any, left: Any, right: Any) -> Any:
    return builder.and_(left, builder.not_(right))


@_operation(types.boolean, _SET, names=(bool,))
def _has_any(builder: Any, points: Any) -> Any:
    return builder.icmp_unsigned("!=", _rows_in_use(builder, points), _WORD(0))


@_operation(types.boolean, _SET, names=(operator.not_,))
def _is_empty(builder: Any, points: Any) -> Any:
    return builder.not_(_has_any(builder, points))


@_operation(types.boolean, _SET, _SET, names=(operator.eq,))
def _equals(builder: Any, left: Any, right: Any) -> Any:
    return _is_empty(builder, builder.xor(left, right))


@_operation(_SET)
def nothing(_builder: Any) -> Any:
    """`nothing()` is the empty set."""
    return _NONE


@_operation(_SET, _SET)
def load(_builder: Any, points: Any) -> Any:
    """`load(field)` is the set that a record holds."""
    return points


@_operation(types.none, _FIELD, _SET)
def store(builder: Any, target: Any, points: Any) -> Any:
    """`store(field, points)` puts a set in a record."""
    builder.store(points, builder.bitcast(target, _VECTOR.as_pointer()), align=4)
    return cgutils.voidptr_t(None)


@_operation(_SET, types.Integer)
def single(builder: Any, point: Any) -> Any:
    """`single(point)` is the set of that point alone."""
    row, bit = (_in_every_row(builder, word) for word in _row_and_bit(builder, point))
    is_its_row = builder.icmp_unsigned("==", row, _VECTOR(list(range(SIDE))))
    return builder.select(is_its_row, bit, _NONE)


@_operation(types.boolean, _SET, types.Integer)
def has(builder: Any, points: Any, point: Any) -> Any:
    """`has(points, point)` tells whether the point is in the set."""
    row, bit = _row_and_bit(builder, point)
    return builder.icmp_unsigned(
        "!=", builder.and_(builder.extract_element(points, row), bit), _WORD(0)
    )


@_operation(types.int64, _SET)
def first(builder: Any, points: Any) -> Any:
    """`first(points)` is the lowest point of a set, which must not be empty."""
    row = _lowest_bit(builder, _rows_in_use(builder, points))
    column = _lowest_bit(builder, builder.extract_element(points, row))
    return builder.zext(builder.add(builder.mul(row, _WORD(SIDE)), column), _LONG)


@_operation(types.int64, _SET)
def count(builder: Any, points: Any) -> Any:
    """`count(points)` is the size of the set."""
    by_row = _llvm(builder, f"ctpop.v{SIDE}i32", _VECTOR, points)
    return builder.zext(_llvm(builder, f"vector.reduce.add.v{SIDE}i32", _WORD, by_row), _LONG)


@_operation(_SET, _SET)
def up(builder: Any, points: Any) -> Any:
    """`up(points)` is the set moved up a row. Like the next three, it may leave the board."""
    return builder.shuffle_vector(points, _NONE, _VECTOR([*range(1, SIDE), _EMPTY_ROW]))


@_operation(_SET, _SET)
def down(builder: Any, points: Any) -> Any:
    return builder.shuffle_vector(points, _NONE, _VECTOR([_EMPTY_ROW, *range(SIDE - 1)]))


@_operation(_SET, _SET)
def left(builder: Any, points: Any) -> Any:
    return builder.lshr(points, _VECTOR([1] * SIDE))


@_operation(_SET, _SET)
def right(builder: Any, points: Any) -> Any:
    return builder.shl(points, _VECTOR([1] * SIDE))


@_operation(_SET, _SET)
def beside(builder: Any, points: Any) -> Any:
    """`beside(points)` are the neighbours of its points, of which some may be off the board."""
    return functools.reduce(
        builder.or_, [step(builder, points) for step in (up, down, left, right)]
    )


@subroutine
def flood(seeds: Points, room: Points) -> Points:
    """The connected parts of `room` that hold a seed."""
    reached = seeds & room
    while True:
        # Two steps a round, since the test costs more than a step.
        near = reached | beside(reached) & room
        reached = near | beside(near) & room
        if reached == near:
            return reached


@subroutine
def first_part(points: Points) -> Points:
    """The connected part that holds the lowest point of a set, which must not be empty."""
    return flood(single(first(points)), points)
