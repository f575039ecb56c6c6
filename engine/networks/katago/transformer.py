"""The graph of KataGo's transformer blocks, in which every point of the board is a token."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from engine.games.go.coordinates import MAX_SIZE
from engine.networks.graph import Graph
from engine.networks.katago.layers import Attention, FeedForward


def silu(graph: Graph, x: str) -> str:
    return graph.Mul(x, graph.Sigmoid(x))


def rms_normalise(graph: Graph, x: str, axes: list[int], epsilon: float) -> str:
    mean_square = graph.ReduceMean(graph.Mul(x, x), axes)
    return graph.Mul(x, graph.Reciprocal(graph.Sqrt(graph.Add(mean_square, epsilon))))


class Transformer:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._rotations: dict[bytes, tuple[str, str]] = {}

    def apply(self, planes: str, layers: Sequence[Attention | FeedForward]) -> str:
        """Apply transformer blocks to [batch, channels, height, width], which keeps its shape."""
        graph = self._graph
        x = graph.Transpose(graph.Reshape(planes, [0, 0, -1]), perm=[0, 2, 1])
        for layer in layers:
            normed = rms_normalise(graph, x, [2], layer.epsilon)
            if isinstance(layer, Attention):
                hidden = self._attend(normed, layer)
            else:
                swish = silu(graph, graph.MatMul(normed, layer.swish))
                hidden = graph.Mul(swish, graph.MatMul(normed, layer.gate))
            x = graph.Add(x, graph.MatMul(hidden, layer.out))
        return graph.Reshape(graph.Transpose(x, perm=[0, 2, 1]), graph.Shape(planes))

    def _attend(self, x: str, layer: Attention) -> str:
        graph = self._graph
        key_size = layer.query.shape[1] // layer.heads

        def project(weights: np.ndarray, heads: int, rotary: bool) -> str:
            """Project the tokens to [batch, the query's heads, points, size]."""
            y = graph.Reshape(graph.MatMul(x, weights), [0, 0, heads, weights.shape[1] // heads])
            y = graph.Transpose(y, perm=[0, 2, 1, 3])
            if heads < layer.heads:
                y = graph.Gather(y, np.arange(heads).repeat(layer.heads // heads), axis=1)
            if rotary and layer.frequencies is not None:
                y = self._rotate(y, layer.frequencies.repeat(layer.heads // layer.key_heads, 0))
            return y

        query = project(_pairs_apart(layer.query, key_size) * key_size**-0.5, layer.heads, True)
        key = project(_pairs_apart(layer.key, key_size), layer.key_heads, True)
        scores = graph.MatMul(query, graph.Transpose(key, perm=[0, 1, 3, 2]))
        value = project(layer.value, layer.key_heads, False)
        mixed = graph.MatMul(graph.Softmax(scores, axis=3), value)
        return graph.Reshape(graph.Transpose(mixed, perm=[0, 2, 1, 3]), [0, 0, -1])

    def _rotate(self, x: str, frequencies: np.ndarray) -> str:
        """Turn each pair (a, b) into (a cos - b sin, b cos + a sin), by its point's angle."""
        graph = self._graph
        pairs = frequencies.shape[1]
        known = frequencies.tobytes()
        if known not in self._rotations:
            # Negating the angle for `a` gives its sine the minus sign.
            signed = np.concatenate([-frequencies, frequencies], axis=1).transpose(0, 2, 1)
            angles = graph.MatMul(self._coordinates, signed)
            self._rotations[known] = graph.Cos(angles), graph.Sin(angles)
        cos, sin = self._rotations[known]
        a, b = (graph.Slice(x, [start], [start + pairs], [3]) for start in (0, pairs))
        return graph.Add(graph.Mul(x, cos), graph.Mul(graph.Concat(b, a, axis=3), sin))

    @cached_property
    def _coordinates(self) -> str:
        """Make [points, 2]: the column and row of each point."""
        graph = self._graph
        grid = np.stack(np.meshgrid(*[np.arange(MAX_SIZE, dtype=np.float32)] * 2), axis=-1)
        return graph.Reshape(graph.Slice(grid, [0, 0], graph.Shape("planes", start=2)), [-1, 2])


def _pairs_apart(weights: np.ndarray, key_size: int) -> np.ndarray:
    """Reorder each head's outputs from a b a b to a a b b. No dot product notices."""
    order = np.r_[0:key_size:2, 1:key_size:2]
    return weights.reshape(len(weights), -1, key_size)[..., order].reshape(weights.shape)
