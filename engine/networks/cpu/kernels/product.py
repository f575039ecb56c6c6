"""Matrix products, in int16 or in floats, and the dense layers that are made of them.

Weights are packed once, into panels that the kernel reads from end to end. Inputs are scaled as
they come, by their own largest magnitude. No sum can overflow: an input stays within its `limit`,
and each column of weights is scaled until `limit` times its absolute sum fits in 32 bits.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.networks.cpu.kernels.functions import ROUNDER
from engine.networks.cpu.plan import Layout, Plan
from engine.networks.cpu.target import Cpu
from engine.networks.cpu.tensors import (
    CACHE_LINE,
    Call,
    Tensor,
    aligned_zeros,
    axes,
    require,
    rounded_up,
)
from engine.networks.cpu.vectors import (
    FLOAT,
    INT16,
    INT32,
    Array,
    Lanes,
    Value,
    Variable,
    call,
    constant,
    cpu,
    grid,
    loop,
    maximum,
    moved,
    prefetch,
    vectors,
    when,
)

# The sums that stay in registers: ten vectors, which leaves six of AVX2's sixteen for the factors.
BLOCK_ROWS, BLOCK_VECTORS = 5, 2
PAIR = 2  # int16 inputs are multiplied two at a time, as the halves of an int32
ROW_LIMIT = 1 << 12  # leaves about ten bits each for a typical input and a typical weight
UNROLLING = 2  # pairs; a vector of inputs holds at least so many
UNMIXED = np.ones((1, 1), np.float32)
_PREFETCH_BYTES = 64 * CACHE_LINE
_SMALLEST_PEAK = 1e-30  # keeps a scale finite


def panel_width(target: Cpu) -> int:
    return BLOCK_VECTORS * target.lanes


class Packed(NamedTuple):
    """Matrices of weights, in panels of a few columns each. They are `panels` times `steps`."""

    panels: np.ndarray  # [parts, matrices, panels, depth, columns]
    steps: np.ndarray  # [parts, matrices, panels * columns]


def pack(
    plan: Plan, matrices: np.ndarray, limit: int | None, mixing: np.ndarray, part_width: int = 0
) -> Packed:
    """Pack `mixing @ matrices`, which is [matrices, depth, columns], for inputs up to `limit`.

    None asks for floats. Zeros fill the depth up to whole vectors, and the columns to whole parts.
    """
    count, depth, columns = matrices.shape
    width, per_word = panel_width(plan.cpu), PAIR if limit else 1
    part_width = part_width or rounded_up(columns, width)
    depth, columns = rounded_up(depth, plan.cpu.lanes), rounded_up(columns, part_width)
    plan.count_constant(len(mixing) * depth * columns * matrices.itemsize)
    filling = [(0, n - had) for n, had in zip((count, depth, columns), matrices.shape, strict=True)]
    filled = np.pad(matrices, filling) if np.any(filling) else matrices
    # From [matrix, word, half, part, panel, column] to [part, matrix, panel, word, column, half].
    halves = filled.reshape(count, depth // per_word, per_word, -1, part_width // width, width)
    parts = halves.transpose(3, 0, 4, 1, 5, 2)
    shape = len(parts), len(mixing), *parts.shape[2:]
    panels = aligned_zeros(shape, np.int16 if limit else np.float32)
    steps = np.ones((len(parts), len(mixing), part_width), np.float32)
    for index, part in enumerate(parts):  # one at a time, since a part fits in the cache
        mixed = np.tensordot(mixing, part, axes=1)
        if limit:
            steps[index] = _round(mixed, limit).reshape(len(mixing), -1)
        panels[index] = mixed
    return Packed(as_words(Tensor(panels)).view[..., 0], steps)


def _round(weights: np.ndarray, limit: int) -> np.ndarray:
    """Turn [..., word, column, half] into whole numbers. Returns each column's step."""
    depth = PAIR * weights.shape[-3]
    # Rounding adds at most a unit to an input, and half of one to each weight.
    room = np.iinfo(np.int32).max // (limit + 1) - depth
    require(room > depth, "a layer has too many inputs for int16")
    sizes = np.abs(weights)
    by_sum = sizes.sum(axis=-3).sum(axis=-1) / room
    by_largest = sizes.max(axis=-3).max(axis=-1) / np.iinfo(np.int16).max
    steps = np.maximum(np.maximum(by_sum, by_largest), np.finfo(np.float32).tiny)
    weights /= steps[..., None, :, None].repeat(PAIR, axis=-1)  # NumPy is slow to broadcast there
    np.rint(weights, out=weights)
    return steps


def as_words(tensor: Tensor) -> Tensor:
    """View int16 as the int32 pairs that `multiply` reads. Floats stay as they are."""
    return tensor.seen_as(tensor.view.view(np.int32)) if tensor.view.dtype == np.int16 else tensor


def dense(plan: Plan, x: Tensor, weights: Tensor, axis: int) -> Tensor:
    """Multiply `x`, along this axis, by a constant [inputs, outputs]."""
    require(weights.shape[:-1] == (x.shape[axis],), "a product's shapes differ")
    outputs = weights.shape[1]
    layout = Layout.channels_last((*x.shape[:axis], outputs, *x.shape[axis + 1 :]), axis)
    # A single row is a head's, or a bias for the whole board: cheap, and its rounding would show.
    limit = ROW_LIMIT if plan.precision == "int16" and x.view.size > x.shape[axis] else None
    inputs, input_steps = plan.once(_scaled_rows, x, axis, limit)
    panels, steps = plan.once(packed_matrix, weights, limit)
    (_, rows, _), (_, _, panel_count, _, width) = inputs.shape, panels.shape
    sums = Tensor.new((1, 1, rows, panel_count, width), panels.dtype, is_scratch=True)
    stage = plan.add(Call(multiply, [as_words(inputs)[:, None], Tensor(panels)], [sums]))
    in_layout = sums.reshaped(1, *layout.part_shape[:-1], -1)[..., :outputs]
    result = plan.finish_with(stage, layout, in_layout)
    column_steps = steps[0, 0, :outputs].reshape(-1, *[1] * (len(x.shape) - axis - 1))
    return plan.apply("Mul", plan.apply("Mul", result, Tensor(column_steps)), input_steps)


def packed_matrix(plan: Plan, weights: Tensor, limit: int | None) -> Packed:
    return pack(plan, weights.view[None].astype(np.float32, copy=False), limit, UNMIXED)


def _scaled_rows(plan: Plan, x: Tensor, axis: int, limit: int | None) -> tuple[Tensor, Tensor]:
    """The inputs as [parts, rows, depth], and the step of each row in the shape of `x`."""
    x = plan.whole_vectors(x, axis)
    layout = Layout.channels_last(x.shape, axis)
    by_rows = layout.parts, -1, x.shape[axis]
    rows = plan.reshape(layout.divide(x), by_rows)
    inputs = Tensor.with_spaced_rows(rows.shape, np.int16 if limit else np.float32)
    steps = layout.new((*x.shape[:axis], 1, *x.shape[axis + 1 :]))
    row_steps = layout.divide(steps)[..., 0].reshaped(layout.parts, -1)
    scaling = Call(scale_rows, [rows], [inputs, row_steps], limit=limit or 1)
    if rows.buffer is x.buffer:
        plan.add_after(x, layout, scaling)
    else:
        plan.add(scaling)
    return inputs, steps


@axes(rows="rows depth", scaled="rows depth", steps="rows")
def scale_rows(rows: Array, scaled: Array, steps: Array, *, limit: int) -> None:
    for row in loop(rows.shape[0]):  # apart, so that no row waits for its own peak
        steps[row] = peak_of([rows.at(row)]) * (1 / limit)
    for row in loop(rows.shape[0]):
        scale = 1 / steps[row]
        for lanes in vectors(rows.shape[1], cpu().lanes):
            scaled[row, lanes] = rounded_for(scaled, rows[row, lanes] * scale)


def peak_of(arrays: Sequence[Array]) -> Value:
    """The largest magnitude in arrays of one shape. Compared as integers, a NaN beats them all."""
    *outer, length = arrays[0].shape
    bits = Variable(constant(_SMALLEST_PEAK, lanes=cpu().lanes).bits_as(INT32))
    for index in grid(outer):
        for lanes in vectors(length, cpu().lanes):
            for array in arrays:
                bits.value = maximum(bits.value, abs(array[*index, lanes]).bits_as(INT32))
    return bits.value.folded(maximum).bits_as(FLOAT)


def rounded_for(target: Array, x: Value) -> Value:
    return (x + ROUNDER).bits_as(INT32).to(INT16) if target.element == INT16 else x


def word(halves: Sequence[Value]) -> Value:
    """Make a word: one float as it is, or two rounded into the int16 halves of an int32."""
    if len(halves) == 1:
        return halves[0]
    low, high = ((half + ROUNDER).bits_as(INT32) for half in halves)
    return low & (1 << INT16.width) - 1 | high << INT16.width


@axes(
    inputs="matrices rows depth",
    weights="matrices panels depth columns",
    sums="matrices rows panels columns",
)
def multiply(inputs: Array, weights: Array, sums: Array) -> None:
    for matrix in loop(weights.shape[0]):
        for panel in loop(weights.shape[1]):
            multiply_panel(inputs.at(matrix), weights.at(matrix, panel), sums.at(matrix), panel)


def multiply_panel(inputs: Array, weights: Array, sums: Array, *panel: Value) -> None:
    """Multiply [rows, depth] by a panel, [depth, columns], into `sums[row, *panel, column]`."""
    lanes, unrolling = cpu().lanes, 1 if inputs.element == FLOAT else UNROLLING
    columns = [Lanes(index * lanes, lanes) for index in range(BLOCK_VECTORS)]
    ahead = Variable(moved(weights.pointer, _PREFETCH_BYTES))
    for rows in _row_blocks(inputs.shape[0]):
        totals = [[Variable(constant(0, sums.element, lanes)) for _ in columns] for _ in rows]
        for start in loop(inputs.shape[1], step=unrolling):
            for depth in (start + offset for offset in range(unrolling)):
                factors = [weights[depth, column] for column in columns]
                for row, row_totals in zip(rows, totals, strict=True):
                    for total, factor in zip(row_totals, factors, strict=True):
                        total.value = add_products(total.value, inputs[row, depth], factor)
            prefetch(ahead.value)
            ahead.value = moved(ahead.value, CACHE_LINE // 2)
        for row, row_totals in zip(rows, totals, strict=True):
            for total, column in zip(row_totals, columns, strict=True):
                sums[row, *panel, column] = total.value


def _row_blocks(rows: Value) -> Iterator[list[Value]]:
    """Loop over full blocks of rows, and then over whatever smaller one is left."""
    left = rows % BLOCK_ROWS
    for first in loop(rows - left, step=BLOCK_ROWS):
        yield [first + row for row in range(BLOCK_ROWS)]
    for count in range(1, BLOCK_ROWS):
        with when(left.equals(count)):
            yield [rows - count + row for row in range(count)]


def add_products(total: Value, x: Value, weights: Value) -> Value:
    """Add one input times a vector of weights. An int32 is a pair, and makes two products."""
    if x.element == FLOAT:
        return total + x * weights
    count = PAIR * weights.lanes
    if instruction := cpu().pair_product:
        pairs = (each.bits_as(INT16, count) for each in (x.repeated(weights.lanes), weights))
        return total + call(instruction, total.ir.type, *pairs)
    for half in range(PAIR):  # on ARM, each is one instruction that widens, multiplies and adds
        a = x.bits_as(INT16, PAIR).picked([half] * weights.lanes)
        b = weights.bits_as(INT16, count).picked(range(half, count, PAIR))
        total += a.to(INT32) * b.to(INT32)
    return total
