"""Formulas of elementwise functions, and sums and maxima over axes."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from engine.networks.cpu.kernels.functions import FUNCTIONS
from engine.networks.cpu.tensors import Call, Tensor
from engine.networks.cpu.vectors import (
    FLOAT,
    Array,
    Lanes,
    Value,
    Variable,
    constant,
    grid,
    loop,
    maximum,
    vectors,
    where,
)

LOAD = "load"


def _greater(best: Value, x: Value) -> Value:
    """Take the greater of two values. A NaN on either side stays, as it does in a sum."""
    return where(x.equals(x), maximum(best, x), x)


REDUCTIONS = {"sum": (0.0, operator.add), "max": (-math.inf, _greater)}


class Term(NamedTuple):
    """One step of a formula: a function of earlier terms, or the `LOAD` of an operand."""

    function: str
    arguments: tuple[int, ...]


def formula_call(
    terms: Sequence[Term], reads: Sequence[Tensor], writes: dict[int, Tensor], lanes: int
) -> Call:
    """Make the call that computes a formula.

    `writes` says where to store which terms. All operands have one shape, but for the part.
    """
    operands = _merge_axes([*reads, *writes.values()])
    length = operands[0].shape[-1]
    # Two vectors at once hide the latency of a long formula.
    width = 2 * lanes if length % (2 * lanes) == 0 else lanes if length >= lanes else 1
    settings = {"terms": tuple(terms), "stored": tuple(writes), "width": width}
    return Call(formula, operands[: len(reads)], operands[len(reads) :], **settings)


def formula(*operands: Array, terms: Sequence[Term], stored: Sequence[int], width: int) -> None:
    *outer, length = operands[0].shape
    for index in grid(outer):
        rows = [operand.at(*index) for operand in operands]
        for lanes in vectors(length, width):
            values = []
            for function, arguments in terms:
                if function == LOAD:
                    values.append(rows[arguments[0]][lanes].to(FLOAT))
                else:
                    values.append(FUNCTIONS[function](*(values[each] for each in arguments)))
            for term, row in zip(stored, rows[-len(stored) :], strict=True):
                row[lanes] = values[term]


def reduction_call(kind: str, source: Tensor, target: Tensor, lanes: int) -> Call:
    """Make the call that reduces `source`, along the axes over which `target` is broadcast."""
    source, target = _merge_axes([source, target])
    strides = target.view.strides
    reduced = tuple(axis for axis in range(len(strides) - 1) if strides[axis + 1] == 0)
    length = source.shape[-1]
    # A sum along the vectors would count their overlap twice.
    fits = length % lanes == 0 if strides[-1] == 0 else length >= lanes
    return Call(reduction, [source], [target], kind=kind, over=reduced, width=lanes if fits else 1)


def reduction(source: Array, target: Array, *, kind: str, over: Sequence[int], width: int) -> None:
    first, combine = REDUCTIONS[kind]
    every = range(len(source.shape))
    for kept in _indices(source, [axis for axis in every if axis not in over], width):
        total = Variable(constant(first, lanes=width))
        for reduced in _indices(source, over, width):
            total.value = combine(total.value, source[*((kept | reduced)[axis] for axis in every)])
        result = total.value.folded(combine) if every[-1] in over else total.value
        target[*(kept.get(axis, 0) for axis in every)] = result


def _indices(array: Array, chosen: Sequence[int], width: int) -> Iterator[dict[int, Value | Lanes]]:
    """Loop over these axes: the array's last by vectors, and any other by elements."""
    if not chosen:
        yield {}
        return
    axis, length = chosen[0], array.shape[chosen[0]]
    for index in vectors(length, width) if axis == len(array.shape) - 1 else loop(length):
        for rest in _indices(array, chosen[1:], width):
            yield {axis: index, **rest}


def _merge_axes(operands: Sequence[Tensor]) -> list[Tensor]:
    """Join neighbouring axes wherever every operand allows it, so that loops are few and long."""
    shape, lengths, previous = operands[0].shape, list[int](), None
    for axis in (axis for axis in range(1, len(shape)) if shape[axis] > 1):
        strides = [operand.view.strides[axis] for operand in operands]
        if previous == [stride * shape[axis] for stride in strides]:
            lengths[-1] *= shape[axis]
        else:
            lengths.append(shape[axis])
        previous = strides
    return [operand.reshaped(len(operand.view), *lengths or [1]) for operand in operands]
