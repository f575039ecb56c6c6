"""Training's 3x3 convolutions on the engine's CPU back end, in place of PyTorch's own.

They are most of a step's work, and there are three for each layer. The outputs, and the gradient of
the inputs, are ordinary convolutions, which the back end's Winograd kernels do in int16. The
gradient of the weights is a sum over all tiles of the batch, and has a kernel here, in int16 too.
"""

import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from engine.networks.cpu import machine_code, tensors
from engine.networks.cpu.kernels import winograd
from engine.networks.cpu.kernels.product import (
    BLOCK_VECTORS,
    PAIR,
    Packed,
    add_products,
    panel_width,
    word,
)
from engine.networks.cpu.kernels.winograd import SPAN, TILE, A, B
from engine.networks.cpu.plan import Plan
from engine.networks.cpu.program import Cores, KernelFunction, Program
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.cpu.target import host_cpu
from engine.networks.cpu.tensors import Call, aligned_zeros, axes, rounded_up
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

TAPS = 3, 3
TINY = 1e-30  # keeps a scale finite
SHAPES_KEPT = 64  # of layers on boards, whose programs stay ready
TILES_AT_ONCE = 100  # in the weights' gradient: enough to pay for a pass over the sums
LEAST_BLOCK = 4  # input channels, whose sums with a panel of outputs stay in registers

Transform = Callable[[Sequence[Value]], list[Value]]  # along one axis


class Int16Convolutions(TorchFunctionMode):
    """A context in which 3x3 convolutions that keep the board's size run on the back end."""

    def __torch_function__(
        self, function: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        if function is torch.conv2d and _is_plain(*args, **kwargs or {}):
            return _apply(*args, **kwargs or {})
        return function(*args, **kwargs or {})


def _is_plain(
    x: torch.Tensor,
    weight: torch.Tensor,
    bias: torch.Tensor | None = None,
    stride: object = (1, 1),
    padding: object = (0, 0),
    dilation: object = (1, 1),
    groups: int = 1,
) -> bool:
    is_dense = stride == padding == dilation == (1, 1) and groups == 1
    return is_dense and weight.shape[2:] == TAPS and x.is_cpu and x.dtype == torch.float32


def _apply(
    x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor | None = None, *_: Any, **__: Any
) -> torch.Tensor:
    return _Convolution.apply(x, weight, bias)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor | None
    ) -> torch.Tensor:
        ctx.save_for_backward(x, weight)
        return convolve(x, weight, bias)

    @staticmethod
    def backward(ctx: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        (x, weight), (gradient,) = ctx.saved_tensors, gradients
        of_x, of_weight, of_bias = ctx.needs_input_grad
        return (
            convolve(gradient, weight.flip(2, 3).transpose(0, 1)) if of_x else None,
            weight_gradient(x, gradient) if of_weight else None,
            gradient.sum((0, 2, 3)) if of_bias else None,
        )


def convolve(
    x: torch.Tensor, weight: torch.Tensor, bias: torch.Tensor | None = None
) -> torch.Tensor:
    """Convolve [N, inputs, H, W] by [outputs, inputs, 3, 3], with zeros around the board."""
    count, inputs, height, width = x.shape
    boards = _layer(inputs, len(weight), height, width).run(_points(x), weight, bias)
    # Not a view, since autograd would forbid the ReLU that follows to work in place.
    result = torch.empty(0).set_(torch.from_numpy(boards).untyped_storage())
    return result.resize_(count, len(weight), height, width, memory_format=torch.channels_last)


class _Layer:
    """The back end's program for one shape of layer, whose weights are replaced at each run."""

    def __init__(self, inputs: int, outputs: int, height: int, width: int) -> None:
        plan = Plan(host_cpu(), "int16", {}, weight_bytes=0)
        weights = tensors.Tensor(np.zeros((outputs, inputs, *TAPS), np.float32))
        self._packed = plan.once(winograd.transformed_weights, weights)
        self._bias = np.zeros((outputs, 1, 1), np.float32)
        board, result = (tensors.Tensor.new((1, height, width, n)) for n in (inputs, outputs))
        sums = winograd.convolve(plan, board.transposed(0, 3, 1, 2), weights)
        plan.copy(plan.apply("Add", sums, tensors.Tensor(self._bias)).moved(1, -1), result)
        self._program, self._lock = Program(plan, [board], [result], Cores()), threading.Lock()

    def run(self, x: np.ndarray, weight: torch.Tensor, bias: torch.Tensor | None) -> np.ndarray:
        with self._lock:
            _pack(weight, self._packed)
            self._bias[:, 0, 0] = 0 if bias is None else bias.detach().numpy()
            return self._program.run([x])[0]


_layer = lru_cache(SHAPES_KEPT)(_Layer)


def _pack(weight: torch.Tensor, packed: Packed) -> None:
    """Refill what `winograd.transformed_weights` made, which NumPy would be too slow for."""
    parts, _, _, words, panel = packed.panels.shape
    taps = np.zeros((math.prod(TAPS), PAIR * words, parts * panel), np.float32)
    taps[:, : weight.shape[1], : len(weight)] = weight.detach().flatten(2).numpy().T
    operands = [
        taps.reshape(len(taps), words, PAIR, parts, panel),
        winograd.WEIGHT_TRANSFORM,
        np.empty((words, PAIR, panel), np.float32),
    ]
    _run(pack_weights, [*operands, packed.panels[:, :, 0], packed.steps])


@axes(
    taps="taps words pair parts panel",
    mixing="matrices taps",
    mixed="words pair panel",
    panels="parts matrices words panel",
    steps="parts matrices panel",
)
def pack_weights(taps: Array, mixing: Array, mixed: Array, panels: Array, steps: Array) -> None:
    """Transform the weights, and round each column as finely as its sums allow in 32 bits."""
    words = taps.shape[1]
    room = (np.iinfo(np.int32).max // (winograd.LIMIT + 1) - PAIR * words).to(FLOAT)
    for part, matrix in grid(panels.shape[:2]):
        shares = [mixing[matrix, tap] for tap in range(math.prod(TAPS))]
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


def _points(x: torch.Tensor) -> np.ndarray:
    return x.detach().movedim(1, -1).contiguous().numpy()


def weight_gradient(x: torch.Tensor, gradient: torch.Tensor) -> torch.Tensor:
    """Find [outputs, inputs, 3, 3] from a convolution's inputs and its outputs' gradient."""
    _, _, height, width = x.shape
    panel, pairs = panel_width(host_cpu()), rounded_up(len(x), PAIR) // PAIR
    down, across = (rounded_up(side, TILE) // TILE for side in (height, width))
    most = max(TILES_AT_ONCE // (PAIR * down * across), 1)
    together = next(count for count in range(most, 0, -1) if pairs % count == 0)
    boards = [
        _padded_points(each, panel).reshape(-1, together, PAIR, height, width, n, panel)
        for each in (x, gradient)
        for n in [rounded_up(each.shape[1], panel) // panel]
    ]
    panels = [each.shape[-2] for each in boards]
    tiles = [
        aligned_zeros((SPAN, SPAN, n, together, down, across, panel), np.int32) for n in panels
    ]
    steps = [aligned_zeros((n, panel), np.float32) for n in panels]
    strip = aligned_zeros((PAIR, SPAN, TILE * across + SPAN - TILE, panel), np.float32)
    sums = aligned_zeros((SPAN, SPAN, *panels, panel, panel), np.float32)
    _run(sum_products, [*boards, *tiles, *steps, strip, sums])
    taps = TO_TAPS @ torch.from_numpy(sums).view(SPAN**2, -1)
    taps = taps.view(*TAPS, *panels, panel, panel).permute(3, 5, 0, 1, 2, 4)
    taps = taps.reshape(panels[1] * panel, *TAPS, -1).movedim(-1, 1)
    return taps[: gradient.shape[1], : x.shape[1]]


def _padded_points(x: torch.Tensor, panel: int) -> np.ndarray:
    """Return [N, H, W, channels], with zeros up to whole pairs of boards and whole panels."""
    padding = 0, 0, 0, 0, 0, -x.shape[1] % panel, 0, -len(x) % PAIR
    return _points(functional.pad(x, padding) if any(padding) else x)


def _run(kernel: Callable[..., None], arrays: Sequence[np.ndarray]) -> None:
    call = Call(kernel, [tensors.Tensor(array[None]) for array in arrays], [])
    numbers = np.array(machine_code.encode(call, lambda array: (0, array.offset, 0)), np.int64)
    [address], bases = machine_code.addresses([call.kernel], host_cpu()), np.zeros(1, np.int64)
    with subnormals_flushed():
        KernelFunction(address)(numbers.ctypes.data, bases.ctypes.data, 0)


class _Factor(NamedTuple):
    """The transformed tiles of a few boards, two to a word, and each channel's step."""

    tiles: Array
    steps: Array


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
) -> None:
    """Add to `sums` the gradient of the transformed weights, a group of boards at a time."""
    x, g = _Factor(input_tiles, input_steps), _Factor(gradient_tiles, gradient_steps)
    products = (PAIR * math.prod(input_tiles.shape[3:6])).to(FLOAT)
    limit = (np.iinfo(np.int32).max / products).through("llvm.sqrt") - 1  # so no sum overflows
    for group in loop(inputs.shape[0]):
        _find_steps(inputs.at(group), x.steps, winograd.GAIN / limit)
        _transform(inputs.at(group), x, strip, winograd.evaluate, SPAN)
        _find_steps(gradients.at(group), g.steps, 1 / limit)
        _transform(gradients.at(group), g, strip, _spread, TILE)
        for i, j, row, column in grid(sums.shape[:4]):
            rows = _Factor(x.tiles.at(i, j, row), x.steps.at(row))
            columns = _Factor(g.tiles.at(i, j, column), g.steps.at(column))
            _add_outer_products(rows, columns, sums.at(i, j, row, column))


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


def _gain(x: float) -> float:
    return sum(abs(x) ** power for power in range(TILE))


_GAINS = [1, *map(_gain, (A, -A, B, -B)), 1]
TO_TAPS = torch.tensor(winograd.WEIGHT_TRANSFORM.T * np.kron(_GAINS, _GAINS), dtype=torch.float32)


def _find_steps(boards: Array, steps: Array, share: Value) -> None:
    """Set each channel's step to a share of its largest magnitude."""
    for panel in loop(steps.shape[0]):
        peaks = [Variable(constant(TINY, lanes=lanes.width)) for lanes in _vectors()]
        for point in grid(boards.shape[:4]):
            for peak, lanes in zip(peaks, _vectors(), strict=True):
                peak.value = maximum(peak.value, abs(boards[*point, panel, lanes]))
        for peak, lanes in zip(peaks, _vectors(), strict=True):
            steps[panel, lanes] = peak.value * share


def _transform(boards: Array, factor: _Factor, strip: Array, along: Transform, side: int) -> None:
    """Transform each square of this side that is centred on a tile: down, and then across."""
    _, _, panels, pairs, down, across, _ = factor.tiles.shape
    for place in grid(strip.shape[:3]):  # all but the margins is overwritten
        for lanes in _vectors():
            strip[*place, lanes] = constant(0)
    for panel, pair, top in grid([panels, pairs, down]):
        for half in loop(PAIR):
            board, steps = boards.at(pair, half), factor.steps.at(panel)
            _transform_down(board, panel, top, steps, strip.at(half), along, side)
        for point, tile in grid([strip.shape[1], across]):
            for lanes in _vectors():
                halves = [
                    along([strip[half, point, TILE * tile + j, lanes] for j in range(side)])
                    for half in range(PAIR)
                ]
                for j, values in enumerate(zip(*halves, strict=True)):
                    factor.tiles[point, j, panel, pair, top, tile, lanes] = word(values)


def _transform_down(
    board: Array, panel: Value, top: Value, steps: Array, strip: Array, along: Transform, side: int
) -> None:
    (height, width), margin = board.shape[:2], (side - TILE) // 2
    ys = [TILE * top + (row - margin) for row in range(side)]
    rows = [board.at(minimum(maximum(y, 0), height - 1)) for y in ys]
    for lanes in _vectors():
        scales = [where((y >= 0) & (y < height), 1.0, 0.0) / steps[lanes] for y in ys]
        for x in loop(width):
            column = [row[x, panel, lanes] * s for row, s in zip(rows, scales, strict=True)]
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
    return [Lanes(index * cpu().lanes, cpu().lanes) for index in range(BLOCK_VECTORS)]
