"""Training's 3x3 convolutions on the engine's CPU back end, in place of PyTorch's own.

They are most of a step's work, and there are three for each layer. The outputs, and the gradient of
the inputs, are ordinary convolutions, which the back end's Winograd kernels do in int16. The
gradient of the weights is a sum over all tiles of the batch, and has a kernel here, in floats.
"""

import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch.nn import functional
from torch.overrides import TorchFunctionMode

from engine.networks.cpu import machine_code, tensors
from engine.networks.cpu.kernels import winograd
from engine.networks.cpu.kernels.product import BLOCK_VECTORS, PAIR, Packed, panel_width, word
from engine.networks.cpu.kernels.winograd import SPAN, TILE, A, B
from engine.networks.cpu.plan import Plan
from engine.networks.cpu.program import Cores, KernelFunction, Program
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.cpu.target import host_cpu
from engine.networks.cpu.tensors import Call, aligned_zeros, axes, rounded_up
from engine.networks.cpu.vectors import (
    FLOAT,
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
TILES_AT_ONCE = 50  # in the weights' gradient: enough to pay for a pass over the sums
BLOCK_INPUTS = 4  # channels, whose sums with a panel of outputs stay in registers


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


def _points(x: torch.Tensor, multiple: int = 1) -> np.ndarray:
    """Return [N, H, W, channels], with zeros up to a multiple of channels."""
    points, missing = x.detach().movedim(1, -1), -x.shape[1] % multiple
    return (functional.pad(points, (0, missing)) if missing else points).contiguous().numpy()


def weight_gradient(x: torch.Tensor, gradient: torch.Tensor) -> torch.Tensor:
    """Find [outputs, inputs, 3, 3] from a convolution's inputs and its outputs' gradient."""
    count, _, height, width = x.shape
    panel = panel_width(host_cpu())
    down, across = (rounded_up(side, TILE) // TILE for side in (height, width))
    most = max(TILES_AT_ONCE // (down * across), 1)
    together = next(boards for boards in range(most, 0, -1) if count % boards == 0)
    boards = [
        _points(each, panel).reshape(count // together, together, height, width, -1, panel)
        for each in (x, gradient)
    ]
    panels = [each.shape[-2] for each in boards]
    tiles = [
        aligned_zeros((SPAN, SPAN, n, together, down, across, panel), np.float32) for n in panels
    ]
    strip = aligned_zeros((SPAN, TILE * across + SPAN - TILE, panel), np.float32)
    sums = aligned_zeros((SPAN, SPAN, *panels, panel, panel), np.float32)
    _run(sum_products, [*boards, *tiles, strip, sums])
    taps = torch.from_numpy(winograd.WEIGHT_TRANSFORM).T @ torch.from_numpy(sums).view(SPAN**2, -1)
    taps = taps.view(*TAPS, *panels, panel, panel).permute(3, 5, 0, 1, 2, 4)
    taps = taps.reshape(panels[1] * panel, *TAPS, -1).movedim(-1, 1)
    return taps[: gradient.shape[1], : x.shape[1]]


def _run(kernel: Callable[..., None], arrays: Sequence[np.ndarray]) -> None:
    call = Call(kernel, [tensors.Tensor(array[None]) for array in arrays], [])
    numbers = np.array(machine_code.encode(call, lambda array: (0, array.offset, 0)), np.int64)
    [address], bases = machine_code.addresses([call.kernel], host_cpu()), np.zeros(1, np.int64)
    with subnormals_flushed():
        KernelFunction(address)(numbers.ctypes.data, bases.ctypes.data, 0)


@axes(
    inputs="groups boards height width input_panels panel",
    gradients="groups boards height width output_panels panel",
    input_tiles="span span input_panels boards down across panel",
    gradient_tiles="span span output_panels boards down across panel",
    strip="span padded_width panel",
    sums="span span input_panels output_panels panel panel",
)
def sum_products(
    inputs: Array,
    gradients: Array,
    input_tiles: Array,
    gradient_tiles: Array,
    strip: Array,
    sums: Array,
) -> None:
    """Add to `sums` the gradient of the transformed weights, a group of boards at a time."""
    for group in loop(inputs.shape[0]):
        _transform(inputs.at(group), input_tiles, strip, winograd.evaluate, SPAN)
        _transform(gradients.at(group), gradient_tiles, strip, _spread, TILE)
        for i, j, row, column in grid(sums.shape[:4]):
            factors = input_tiles.at(i, j, row), gradient_tiles.at(i, j, column)
            _add_products(*factors, sums.at(i, j, row, column))


def _spread(g: Sequence[Value]) -> list[Value]:
    """Spread a tile's gradient to the six points of an axis: `winograd.interpolate` transposed."""
    even_a, odd_a = g[0] + A**2 * g[2], A * g[1] + A**3 * g[3]
    even_b, odd_b = g[0] + B**2 * g[2], B * g[1] + B**3 * g[3]
    return [g[0], even_a + odd_a, even_a - odd_a, even_b + odd_b, even_b - odd_b, g[3]]


def _transform(
    boards: Array, tiles: Array, strip: Array, along: Callable[..., list[Value]], side: int
) -> None:
    """Transform each square of this side that is centred on a tile: down, and then across."""
    count, height, width, panels, _ = boards.shape
    margin, (down, across) = (side - TILE) // 2, tiles.shape[4:6]
    for place in grid(strip.shape[:2]):  # all but the margins is overwritten
        for lanes in _vectors():
            strip[*place, lanes] = constant(0)
    for panel, board, top in grid([panels, count, down]):
        ys = [TILE * top + (row - margin) for row in range(side)]
        rows = [boards.at(board, minimum(maximum(y, 0), height - 1)) for y in ys]
        inside = [where((y >= 0) & (y < height), 1.0, 0.0) for y in ys]
        for x in loop(width):
            for lanes in _vectors():
                column = [row[x, panel, lanes] * s for row, s in zip(rows, inside, strict=True)]
                for i, value in enumerate(along(column)):
                    strip[i, x + margin, lanes] = value
        for point, tile in grid([strip.shape[0], across]):
            for lanes in _vectors():
                line = [strip[point, TILE * tile + j, lanes] for j in range(side)]
                for j, value in enumerate(along(line)):
                    tiles[point, j, panel, board, top, tile, lanes] = value


def _add_products(inputs: Array, gradients: Array, sums: Array) -> None:
    """Add each tile's outer product of a panel of inputs and a panel of gradients."""
    depth = math.prod(inputs.shape[:3])
    for first in loop(sums.shape[0], step=BLOCK_INPUTS):
        rows = [first + row for row in range(BLOCK_INPUTS)]
        totals = [[Variable(sums[row, lanes]) for lanes in _vectors()] for row in rows]
        for tile in loop(depth):  # the three axes of tiles are contiguous
            factors = [gradients[0, 0, tile, lanes] for lanes in _vectors()]
            for row, row_totals in zip(rows, totals, strict=True):
                for total, factor in zip(row_totals, factors, strict=True):
                    total.value += inputs[0, 0, tile, row] * factor
        for row, row_totals in zip(rows, totals, strict=True):
            for total, lanes in zip(row_totals, _vectors(), strict=True):
                sums[row, lanes] = total.value


def _vectors() -> list[Lanes]:
    """Divide a panel into vectors."""
    return [Lanes(index * cpu().lanes, cpu().lanes) for index in range(BLOCK_VECTORS)]
