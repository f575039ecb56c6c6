"""The first convolution, whose input planes are nearly all zero. It is exact, for any input.

Each row of the board lists its non-zero inputs from left to right. The part of a row that a window
covers is then one stretch of that list, and each entry there adds one row of weights.
"""

import numpy as np

from engine.networks.cpu.plan import Layout, Plan
from engine.networks.cpu.tensors import Call, Tensor, aligned_zeros, axes, rounded_up
from engine.networks.cpu.vectors import (
    INT64,
    Array,
    Lanes,
    Variable,
    constant,
    cpu,
    loop,
    maximum,
    minimum,
    where,
)

_MOST_SUMS = 12  # vectors that stay in registers


def convolve_sparse(plan: Plan, x: Tensor, weights: Tensor) -> Tensor:
    """Convolve [1, inputs, height, width] by constant [outputs, inputs, odd, odd], zero-padded."""
    (_, inputs, height, width), outputs = x.shape, len(weights.view)
    places, values = (Tensor.new((height, width * inputs), kind) for kind in (np.int64, np.float32))
    starts = Tensor.new((height, width + 1), np.int64)
    plan.add(Call(list_inputs, [x[0].transposed(1, 2, 0)], [places, values, starts]))

    rows = plan.once(_rows_of_weights, weights)
    sums = Tensor.new((1, width, rows.shape[-1]), is_scratch=True)
    count = rows.shape[-1] // plan.cpu.lanes
    block = next(size for size in range(_MOST_SUMS, 0, -1) if count % size == 0)
    reads = [
        Tensor(np.arange(height)[:, None]),
        places[None],
        values[None],
        starts[None],
        rows[None],
    ]
    stage = plan.add(Call(add_weights, reads, [sums], block=block))
    layout = Layout((1, outputs, height, width), (0, 2, 3, 1), split=2, parts=height)
    return plan.finish_with(stage, layout, sums[:, None, None, :, :outputs])


def _rows_of_weights(plan: Plan, weights: Tensor) -> Tensor:
    """Lay weights out as [window rows, window columns * inputs, outputs], in whole vectors."""
    outputs, inputs, *window = weights.shape
    rows = aligned_zeros((*window, inputs, rounded_up(outputs, plan.cpu.lanes)), np.float32)
    plan.count_constant(rows.nbytes)
    rows[..., :outputs] = weights.view.transpose(2, 3, 1, 0)
    return Tensor(rows.reshape(len(rows), -1, rows.shape[-1]))


@axes(row="width inputs", places="entries", values="entries", starts="edges")
def list_inputs(row: Array, places: Array, values: Array, starts: Array) -> None:
    """List the inputs that are not zero.

    An entry's place is `x * inputs + input`. Those of point x begin at `starts[x]`.
    """
    (width, inputs), count = row.shape, Variable(constant(0, INT64))
    for x in loop(width):
        starts[x] = count.value
        for plane in loop(inputs):  # a zero is written too, and then overwritten: no branch
            places[count.value], values[count.value] = x * inputs + plane, row[x, plane]
            count.value += where(row[x, plane].equals(0), 0, 1)
    starts[width] = count.value


@axes(
    y="one",
    places="height entries",
    values="height entries",
    starts="height edges",
    weights="tall window_entries outputs",
    sums="width outputs",
)
def add_weights(
    y: Array,
    places: Array,
    values: Array,
    starts: Array,
    weights: Array,
    sums: Array,
    *,
    block: int,
) -> None:
    (tall, window_entries, outputs), width, lanes = weights.shape, sums.shape[0], cpu().lanes
    inputs = places.shape[1] // width
    top, wide = y[0] - tall // 2, window_entries // inputs
    for first in loop(outputs, step=block * lanes):
        columns = [Lanes(first + index * lanes, lanes) for index in range(block)]
        for x in loop(width):
            left, totals = x - wide // 2, [Variable(constant(0, lanes=lanes)) for _ in columns]
            for row in loop(minimum(top + tall, places.shape[0]), start=maximum(top, 0)):
                start, stop = (
                    starts[row, maximum(left, 0)],
                    starts[row, minimum(left + wide, width)],
                )
                for entry in loop(stop, start=start):
                    factors = weights.at(row - top, places[row, entry] - left * inputs)
                    for total, column in zip(totals, columns, strict=True):
                        total.value += values[row, entry] * factors[column]
            for total, column in zip(totals, columns, strict=True):
                sums[x, column] = total.value
