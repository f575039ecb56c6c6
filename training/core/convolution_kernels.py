"""The kernels that training adds to the CPU back end: packing weights, and finding their gradient.

The weights' gradient is a sum of outer products over all tiles of a batch, in int16 like the rest.
A 1x1 convolution is the case of tiles of one point, with transforms that do nothing.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch.nn import functional

from engine.networks.cpu import machine_code, tensors
from engine.networks.cpu.kernels import product, winograd
from engine.networks.cpu.kernels.product import PAIR, Packed, add_products, panel_width, word
from engine.networks.cpu.kernels.winograd import A, B
from engine.networks.cpu.program import KernelFunction
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.cpu.target import host_cpu
from engine.networks.cpu.tensors import Call, Shape, aligned_zeros, axes, rounded_up
from engine.networks.cpu.vectors import (
    FLOAT,
    INT32,
    Array,
    Lanes,
    Value,
    Variable,
    constant,
    cpu,
    grid,
    loop,
    maximum,
    minimum,
    where,
)

TINY = 1e-30  # keeps a scale finite
CALLS_KEPT = 512
TILES_AT_ONCE = 100  # in the weights' gradient: enough to pay for a pass over the sums
LEAST_BLOCK = 4  # input channels, whose sums with a panel of outputs stay in registers


class Transform(NamedTuple):
    """What is done to the square around a tile, along each axis in turn."""

    along: Callable[[Sequence[Value]], list[Value]]
    side: int
    gain: float  # the most that it can amplify a magnitude, along both axes


class Method(NamedTuple):
    """How the convolutions of one size are computed."""

    inputs: Transform
    gradients: Transform  # whose side is a tile's
    limit: int  # of an input, going forwards
    from_taps: np.ndarray  # [points, taps]
    to_taps: np.ndarray  # [taps, points], for gradients


def _gain(x: float) -> float:
    return sum(x**power for power in range(winograd.TILE))


def _spread(g: Sequence[Value]) -> list[Value]:
    """Spread a tile's gradient to the six points of an axis: `winograd.interpolate` transposed.

    Each point is divided by its gain, so that all fill the range of the integers.
    """
    points = [g[0]]
    for x in A, B:
        even = (1 / _gain(x)) * g[0] + (x**2 / _gain(x)) * g[2]
        odd = (x / _gain(x)) * g[1] + (x**3 / _gain(x)) * g[3]
        points += [even + odd, even - odd]
    return [*points, g[3]]


_GAINS = np.array([1, *map(_gain, (A, A, B, B)), 1], np.float32)
_AS_IT_IS = Transform(list, 1, 1.0)
METHODS = {
    1: Method(_AS_IT_IS, _AS_IT_IS, product.ROW_LIMIT, product.UNMIXED, product.UNMIXED),
    3: Method(
        Transform(winograd.evaluate, winograd.SPAN, winograd.GAIN),
        Transform(_spread, winograd.TILE, 1.0),
        winograd.LIMIT,
        winograd.WEIGHT_TRANSFORM,
        winograd.WEIGHT_TRANSFORM.T * np.kron(_GAINS, _GAINS),
    ),
}


def repack(weight: torch.Tensor, packed: Packed) -> None:
    """Refill weights that `product.pack` made, which NumPy would be too slow for."""
    (outputs, inputs, size, _), (words, panel) = weight.shape, packed.panels.shape[-2:]
    method = METHODS[size]
    panels = packed.panels.reshape(-1, len(method.from_taps), words, panel)
    taps = np.zeros((size**2, PAIR * words, len(panels) * panel), np.float32)
    taps[:, :inputs, :outputs] = weight.detach().flatten(2).numpy().T
    reads = [taps.reshape(len(taps), words, PAIR, -1, panel), method.from_taps]
    mixed = np.empty((words, PAIR, panel), np.float32)
    steps = packed.steps.reshape(len(panels), -1, panel)
    _run(pack_weights, [*reads, mixed, panels, steps], limit=method.limit, size=size)


@axes(
    taps="taps words pair parts panel",
    mixing="matrices taps",
    mixed="words pair panel",
    panels="parts matrices words panel",
    steps="parts matrices panel",
)
def pack_weights(
    taps: Array, mixing: Array, mixed: Array, panels: Array, steps: Array, *, limit: int, size: int
) -> None:
    """Transform the weights, and round each column as finely as its sums allow in 32 bits."""
    words = taps.shape[1]
    room = (np.iinfo(np.int32).max // (limit + 1) - PAIR * words).to(FLOAT)
    for part, matrix in grid(panels.shape[:2]):
        shares = [mixing[matrix, tap] for tap in range(size**2)]
        for lanes in _vectors():
            total, peak = (Variable(constant(TINY, lanes=lanes.width)) for _ in range(2))
            for row in grid(mixed.shape[:2]):
                terms = [s * taps[tap, *row, part, lanes] for tap, s in enumerate(shares)]
                mixed[*row, lanes] = weight = sum(terms[1:], terms[0])
                total.value += abs(weight)
                peak.value = maximum(peak.value, abs(weight))
            step = maximum(total.value / room, peak.value / np.iinfo(np.int16).max)
            steps[part, matrix, lanes], scale = step, 1 / step
            for pair in loop(words):
                halves = [mixed[pair, half, lanes] * scale for half in range(PAIR)]
                panels[part, matrix, pair, lanes] = word(halves)


def weight_gradient(
    x: torch.Tensor, gradient: torch.Tensor, size: int, activates: bool
) -> torch.Tensor:
    """Find [outputs, inputs, size, size] from a convolution's inputs and its outputs' gradient."""
    method, panel, sides = METHODS[size], panel_width(host_cpu()), x.shape[2:]
    span, tile, pairs = method.inputs.side, method.gradients.side, rounded_up(len(x), PAIR) // PAIR
    down, across = (rounded_up(side, tile) // tile for side in sides)
    most = max(TILES_AT_ONCE // (PAIR * down * across), 1)
    together = next(count for count in range(most, 0, -1) if pairs % count == 0)
    boards = [
        _padded_points(each, panel).reshape(pairs // together, together, PAIR, *sides, -1, panel)
        for each in (x, gradient)
    ]
    panels = [each.shape[-2] for each in boards]
    tiles = [
        aligned_zeros((span, span, n, together, down, across, panel), np.int32) for n in panels
    ]
    steps = [aligned_zeros((n, panel), np.float32) for n in panels]
    strip = aligned_zeros((PAIR, span, tile * across + span - tile, panel), np.float32)
    sums = aligned_zeros((span, span, *panels, panel, panel), np.float32)
    _run(sum_products, [*boards, *tiles, *steps, strip, sums], size=size, activates=activates)
    taps = torch.from_numpy(method.to_taps) @ torch.from_numpy(sums).view(span**2, -1)
    taps = taps.view(size, size, *panels, panel, panel).permute(3, 5, 0, 1, 2, 4)
    taps = taps.reshape(panels[1] * panel, size, size, -1).movedim(-1, 1)
    return taps[: gradient.shape[1], : x.shape[1]]


def as_points(x: torch.Tensor) -> np.ndarray:
    """Return [N, H, W, channels]."""
    return x.detach().movedim(1, -1).contiguous().numpy()


def _padded_points(x: torch.Tensor, panel: int) -> np.ndarray:
    """Add zeros, up to whole pairs of boards and whole panels."""
    padding = 0, 0, 0, 0, 0, -x.shape[1] % panel, 0, -len(x) % PAIR
    return as_points(functional.pad(x, padding) if any(padding) else x)


def _run(kernel: Callable[..., None], arrays: Sequence[np.ndarray], **settings: Hashable) -> None:
    """Call a kernel on contiguous arrays."""
    function, numbers = _call(kernel, tuple((x.shape, x.dtype) for x in arrays), **settings)
    bases = np.array([x.ctypes.data for x in arrays], np.int64)
    with subnormals_flushed():
        function(numbers.ctypes.data, bases.ctypes.data, 0)


@lru_cache(CALLS_KEPT)
def _call(
    kernel: Callable[..., None], kinds: tuple[tuple[Shape, np.dtype], ...], **settings: Hashable
) -> tuple[Callable[[int, int, int], None], np.ndarray]:
    """Find a kernel's code and numbers, for operands that each have a space of their own."""
    operands = [tensors.Tensor(np.empty((1, *shape), dtype)) for shape, dtype in kinds]
    call = Call(kernel, operands, [], **settings)
    numbers = machine_code.encode(call, lambda operand: (operands.index(operand), 0, 0))
    [address] = machine_code.addresses([call.kernel], host_cpu())
    return KernelFunction(address), np.array(numbers, np.int64)


class _Factor(NamedTuple):
    """The transformed tiles of a few boards, two to a word, and each channel's step."""

    tiles: Array
    steps: Array


class _Reading(NamedTuple):
    """How boards become a factor."""

    transform: Transform
    tile: int
    activates: bool  # whether a ReLU comes first


@axes(
    inputs="groups pairs pair height width input_panels panel",
    gradients="groups pairs pair height width output_panels panel",
    input_tiles="span span input_panels pairs down across panel",
    gradient_tiles="span span output_panels pairs down across panel",
    input_steps="input_panels panel",
    gradient_steps="output_panels panel",
    strip="pair span padded_width panel",
    sums="span span input_panels output_panels panel panel",
)
def sum_products(
    inputs: Array,
    gradients: Array,
    input_tiles: Array,
    gradient_tiles: Array,
    input_steps: Array,
    gradient_steps: Array,
    strip: Array,
    sums: Array,
    *,
    size: int,
    activates: bool,
) -> None:
    """Add to `sums` the gradient of the transformed weights, a group of boards at a time."""
    x, g = _Factor(input_tiles, input_steps), _Factor(gradient_tiles, gradient_steps)
    method, (pairs, down, across) = METHODS[size], input_tiles.shape[3:6]
    products = (PAIR * pairs * down * across).to(FLOAT)
    limit = (np.iinfo(np.int32).max / products).through("llvm.sqrt") - 1  # so no sum overflows
    for group in loop(inputs.shape[0]):
        for boards, factor, reading in (
            (inputs, x, _Reading(method.inputs, method.gradients.side, activates)),
            (gradients, g, _Reading(method.gradients, method.gradients.side, False)),
        ):
            _find_steps(boards.at(group), factor.steps, reading, limit)
            _transform(boards.at(group), factor, strip, reading)
        for i, j, row, column in grid(sums.shape[:4]):
            rows = _Factor(x.tiles.at(i, j, row), x.steps.at(row))
            columns = _Factor(g.tiles.at(i, j, column), g.steps.at(column))
            _add_outer_products(rows, columns, sums.at(i, j, row, column))


def _find_steps(boards: Array, steps: Array, reading: _Reading, limit: Value) -> None:
    """Choose each channel's step, so that its transformed values stay within the limit."""
    for panel in loop(steps.shape[0]):
        peaks = [Variable(constant(TINY, lanes=lanes.width)) for lanes in _vectors()]
        for point in grid(boards.shape[:4]):
            for peak, lanes in zip(peaks, _vectors(), strict=True):
                x = boards[*point, panel, lanes]
                peak.value = maximum(peak.value, x if reading.activates else abs(x))
        for peak, lanes in zip(peaks, _vectors(), strict=True):
            steps[panel, lanes] = peak.value * (reading.transform.gain / limit)


def _transform(boards: Array, factor: _Factor, strip: Array, reading: _Reading) -> None:
    """Transform the square around each tile: down, and then across."""
    (_, _, panels, pairs, down, across, _), (along, side, _) = factor.tiles.shape, reading.transform
    for place in grid(strip.shape[:3]):  # all but the margins is overwritten
        for lanes in _vectors():
            strip[*place, lanes] = constant(0)
    for pair, top, panel in grid([pairs, down, panels]):
        for half in loop(PAIR):
            board, steps = boards.at(pair, half), factor.steps.at(panel)
            _transform_down(board, panel, top, steps, strip.at(half), reading)
        for point, tile in grid([strip.shape[1], across]):
            for lanes in _vectors():
                halves = [
                    along([strip[half, point, reading.tile * tile + j, lanes] for j in range(side)])
                    for half in range(PAIR)
                ]
                for j, values in enumerate(zip(*halves, strict=True)):
                    factor.tiles[point, j, panel, pair, top, tile, lanes] = word(values)


def _transform_down(
    board: Array, panel: Value, top: Value, steps: Array, strip: Array, reading: _Reading
) -> None:
    (height, width), (along, side, _) = board.shape[:2], reading.transform
    margin = (side - reading.tile) // 2
    ys = [reading.tile * top + (row - margin) for row in range(side)]
    rows = [board.at(minimum(maximum(y, 0), height - 1)) for y in ys]
    for lanes in _vectors():
        scale = 1 / steps[lanes]
        scales = [where((y >= 0) & (y < height), 1.0, 0.0) * scale for y in ys]
        for x in loop(width):
            column = [row[x, panel, lanes] * s for row, s in zip(rows, scales, strict=True)]
            column = [maximum(value, 0) for value in column] if reading.activates else column
            for i, value in enumerate(along(column)):
                strip[i, x + margin, lanes] = value


def _add_outer_products(inputs: _Factor, gradients: _Factor, sums: Array) -> None:
    """Add each tile's outer product of a panel of inputs and a panel of gradients."""
    depth, block = math.prod(inputs.tiles.shape[:3]), max(cpu().lanes // 2, LEAST_BLOCK)
    for first in loop(sums.shape[0], step=block):
        rows = [first + row for row in range(block)]
        totals = [[Variable(constant(0, INT32, each.width)) for each in _vectors()] for _ in rows]
        for tile in loop(depth):  # the three axes of tiles are contiguous
            factors = [gradients.tiles[0, 0, tile, lanes] for lanes in _vectors()]
            for row, row_totals in zip(rows, totals, strict=True):
                for total, factor in zip(row_totals, factors, strict=True):
                    total.value = add_products(total.value, inputs.tiles[0, 0, tile, row], factor)
        for row, row_totals in zip(rows, totals, strict=True):
            for total, lanes in zip(row_totals, _vectors(), strict=True):
                step = inputs.steps[row] * gradients.steps[lanes]
                sums[row, lanes] += total.value.to(FLOAT) * step


def _vectors() -> list[Lanes]:
    """Divide a panel into vectors."""
    return [Lanes(index * cpu().lanes, cpu().lanes) for index in range(product.BLOCK_VECTORS)]
