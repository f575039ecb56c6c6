"""3x3 convolutions by Winograd's F(4x4, 3x3) (Lavin and Gray, arXiv 1509.09308).

Each 4x4 tile of outputs needs 36 products for each pair of channels, where the direct way needs
144. Inputs and weights are evaluated as polynomials at six points along each axis, multiplied
there as 36 matrices, and interpolated back. The transforms are in floats.
"""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from engine.networks.cpu.kernels.product import (
    Packed,
    as_words,
    multiply,
    pack,
    panel_width,
    peak_of,
    rounded_for,
)
from engine.networks.cpu.plan import Layout, Plan
from engine.networks.cpu.tensors import Call, Tensor, axes, rounded_up
from engine.networks.cpu.vectors import (
    FLOAT,
    INT64,
    Array,
    Lanes,
    Value,
    constant,
    cpu,
    grid,
    loop,
    maximum,
    minimum,
    vectors,
    where,
)

TILE, SPAN = 4, 6  # the side of a tile of outputs, and of the inputs that it reads
# The points are 0, ±A, ±B and infinity. These amplify rounding less than the usual 1 and 2.
A, B = 2 / 3, 3 / 2
LIMIT = 1 << 14

Numbers = TypeVar("Numbers", Value, np.ndarray)


def evaluate(d: Sequence[Numbers]) -> list[Numbers]:
    """The input transform along one axis. It takes A times B to be 1."""
    even_a, odd_a = d[4] - B**2 * d[2], d[3] - B**2 * d[1]
    even_b, odd_b = d[4] - A**2 * d[2], d[3] - A**2 * d[1]
    at_zero, at_infinity = (d[i] + d[i + 4] - (A**2 + B**2) * d[i + 2] for i in (0, 1))
    at_a, at_minus_a = even_a + A * odd_a, even_a - A * odd_a
    return [at_zero, at_a, at_minus_a, even_b + B * odd_b, even_b - B * odd_b, at_infinity]


def interpolate(m: Sequence[Value]) -> list[Value]:
    """The output transform along one axis."""
    sum_a, difference_a, sum_b, difference_b = m[1] + m[2], m[1] - m[2], m[3] + m[4], m[3] - m[4]
    return [
        m[0] + sum_a + sum_b,
        A * difference_a + B * difference_b,
        A**2 * sum_a + B**2 * sum_b,
        m[5] + A**3 * difference_a + B**3 * difference_b,
    ]


def _weight_transform() -> np.ndarray:
    """Make the [6, 3] matrix of each point's powers, over the product of its distances."""
    points = np.array([0, A, -A, B, -B])
    distances = points[:, None] - points + np.eye(len(points))
    return np.vstack([np.vander(points, 3, True) / distances.prod(axis=1)[:, None], [0, 0, 1]])


WEIGHT_TRANSFORM = np.kron(_weight_transform(), _weight_transform()).astype(np.float32)
# The most that the input transform, along both axes, can amplify a magnitude.
GAIN = float(np.abs(evaluate(list(np.eye(SPAN)))).sum(axis=1).max() ** 2)


def convolve(plan: Plan, x: Tensor, weights: Tensor) -> Tensor:
    """Convolve [1, inputs, height, width] by a constant [outputs, inputs, 3, 3], zero-padded."""
    _, _, height, width = x.shape
    tiles, tile_steps = plan.once(_transformed_inputs, x)
    panels, steps = plan.once(transformed_weights, weights)
    _, _, down, across, depth = tiles.shape
    parts, _, channels = steps.shape

    sums = Tensor.new((1, SPAN, SPAN, down, across, channels), panels.dtype, is_scratch=True)
    points = Tensor.new((1, down, TILE, across, TILE, channels), is_scratch=True)
    matrices = 1, SPAN * SPAN, down * across
    factors = [as_words(tiles.reshaped(*matrices, depth)), Tensor(panels)]
    scales = [Tensor(steps.reshape(parts, SPAN, SPAN, channels)), tile_steps[None]]
    stage = plan.add(
        Call(multiply, factors, [sums.reshaped(*matrices, -1, panels.shape[-1])]),
        Call(transform_outputs, [sums, *scales], [points]),
    )
    layout = Layout((1, parts * channels, height, width), (0, 2, 3, 1), split=1, parts=parts)
    board = points.reshaped(1, 1, down * TILE, across * TILE, channels)[:, :, :height, :width]
    return plan.finish_with(stage, layout, board)[:, : len(weights.view)]


def transformed_weights(plan: Plan, weights: Tensor) -> Packed:
    taps = weights.view.astype(np.float32, copy=False).reshape(*weights.shape[:2], -1).T
    limit = LIMIT if plan.precision == "int16" else None
    return pack(plan, taps, limit, WEIGHT_TRANSFORM, panel_width(plan.cpu))


def _transformed_inputs(plan: Plan, x: Tensor) -> tuple[Tensor, Tensor]:
    """Transform the inputs to [6, 6, tiles down, tiles across, channels], with a step a row."""
    board = plan.whole_vectors(x, axis=1).transposed(0, 2, 3, 1)
    _, height, width, channels = board.shape
    down, across = (rounded_up(side, TILE) // TILE for side in (height, width))
    dtype = np.int16 if plan.precision == "int16" else np.float32
    tiles = Tensor.with_spaced_rows((SPAN, SPAN, down, across, channels), dtype)
    steps, tops = Tensor.new((down,)), Tensor(TILE * np.arange(down)[:, None] - 1)
    strip = Tensor.new((1, SPAN, TILE * across + SPAN - TILE, plan.cpu.lanes), is_scratch=True)
    plan.add(Call(transform_inputs, [board, tops], [tiles.moved(2, 0), steps[:, None], strip]))
    return tiles, steps


@axes(
    board="height width channels",
    top="one",
    tiles="span span across channels",
    step="one",
    strip="span padded_width lanes",
)
def transform_inputs(board: Array, top: Array, tiles: Array, step: Array, strip: Array) -> None:
    """Transform a row of tiles: down each column into `strip`, which they share, then across."""
    height, width, channels = board.shape
    lanes = Lanes(0, cpu().lanes)
    ys = [top[0].to(INT64) + row for row in range(SPAN)]
    rows = [board.at(minimum(maximum(y, 0), height - 1)) for y in ys]
    step[0] = unit = peak_of(rows) * (GAIN / LIMIT)
    scales = [where((y >= 0) & (y < height), 1 / unit, 0.0) for y in ys]
    for margin in grid(strip.shape[:2]):  # all but the margins is overwritten
        strip[*margin, lanes] = constant(0)
    for group in vectors(channels, cpu().lanes):
        for x in loop(width):
            column = [row[x, group] * scale for row, scale in zip(rows, scales, strict=True)]
            for i, value in enumerate(evaluate(column)):
                strip[i, x + 1, lanes] = value
        for line, tile in grid([strip.shape[0], tiles.shape[2]]):
            inputs = [strip[line, TILE * tile + j, lanes] for j in range(SPAN)]
            for j, value in enumerate(evaluate(inputs)):
                tiles[line, j, tile, group] = rounded_for(tiles, value)


@axes(
    sums="span span down across channels",
    steps="span span channels",
    tile_steps="down",
    points="down tile across tile channels",
)
def transform_outputs(sums: Array, steps: Array, tile_steps: Array, points: Array) -> None:
    _, _, down, across, channels = sums.shape
    for group in vectors(channels, cpu().lanes):
        for y, x in grid([down, across]):
            rows = [
                interpolate(
                    [sums[i, j, y, x, group].to(FLOAT) * steps[i, j, group] for j in range(SPAN)]
                )
                for i in range(SPAN)
            ]
            for j, column in enumerate(zip(*rows, strict=True)):
                for i, value in enumerate(interpolate(column)):
                    points[y, i, x, j, group] = value * tile_steps[y]
