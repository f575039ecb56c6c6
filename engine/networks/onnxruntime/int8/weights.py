"""Rounding a layer's weights to bytes."""

from functools import cache
from typing import NamedTuple

import numpy as np
from onnx import TensorProto, helper

from engine.networks.graph import Graph
from engine.networks.onnxruntime.runtime import cpu_session

FULL_LIMIT, SAFE_LIMIT = 127, 63
_LARGEST_BIAS = 2**30  # which leaves room for the products in a 32-bit sum
_SMALLEST_STEP = 1e-20  # for a channel that is all zeros


class Rounded(NamedTuple):
    weights: np.ndarray  # int8 [outputs, inputs, ...]
    bias: np.ndarray  # int32 [outputs]
    steps: np.ndarray  # [outputs]: what one unit of either stands for


def round_layer(weights: np.ndarray, bias: np.ndarray, means: np.ndarray, limit: int) -> Rounded:
    """Round a layer to bytes. `means` are those of its inputs, and broadcast to the weights."""
    rows = weights.reshape(len(weights), -1)
    steps = np.maximum(np.abs(rows).max(axis=1) / limit, np.abs(bias) / _LARGEST_BIAS)
    steps = np.maximum(steps, _SMALLEST_STEP)
    exact = (rows / steps[:, None]).reshape(weights.shape)
    rounded = _round_kernels(exact.reshape(*weights.shape[:2], -1)).reshape(weights.shape)
    rounded = rounded.clip(-limit, limit)
    # Inputs are mostly positive, so rounding shifts the output. The bias takes that back.
    shift = ((rounded - exact) * means).reshape(rows.shape).sum(axis=1)
    return Rounded(rounded.astype(np.int8), np.rint(bias / steps - shift).astype(np.int32), steps)


def _round_kernels(exact: np.ndarray) -> np.ndarray:
    """Round so that each kernel, the last axis, keeps its sum (SQuant, arXiv 2202.07471).

    Inputs vary little between neighbouring points, so errors that cancel in a kernel do no harm.
    """
    lower = np.floor(exact)
    ups = np.rint((exact - lower).sum(axis=-1, keepdims=True))
    nearness_rank = (lower - exact).argsort(axis=-1).argsort(axis=-1)
    return lower + (nearness_rank < ups)


@cache
def weight_limit() -> int:
    """The largest weight that this CPU multiplies rightly.

    An x86 CPU without VNNI adds pairs of products in 16 bits, and silently saturates.
    """
    size, top = 64, 255
    graph = Graph()
    weights = np.full((size, size), FULL_LIMIT, np.int8)
    graph.MatMulInteger("x", weights, output="y")
    x = helper.make_tensor_value_info("x", TensorProto.UINT8, [size, size])
    y = helper.make_tensor_value_info("y", TensorProto.INT32, [size, size])
    session = cpu_session(graph.bare_model([x], [y]).SerializeToString())
    [sums] = session.run(None, {"x": np.full((size, size), top, np.uint8)})
    return FULL_LIMIT if (sums == size * top * FULL_LIMIT).all() else SAFE_LIMIT
