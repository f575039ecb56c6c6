"""The ONNX graph of a KataGo model, for boards of any size and so with no mask.

A norm that follows a convolution is folded into it, which lets int8 stay in integers there.
"""

from itertools import groupby

import numpy as np
import onnx

from engine.networks.graph import Graph
from engine.networks.katago.layers import (
    Attention,
    Block,
    Bottleneck,
    Conv,
    Dense,
    FeedForward,
    Norm,
    Pooling,
    Residual,
    RMSNorm,
)
from engine.networks.katago.model import Model, PolicyHead, Trunk, ValueHead
from engine.networks.katago.outputs import (
    RawOutputs,
    add_heads,
    katago_contract,
    split_globals,
)
from engine.networks.katago.transformer import Transformer, rms_normalise, silu
from engine.networks.network import input_counts

# Pooling also gives each mean times (side - 14) / 10, and the value head times its square - 0.1.
_MIDDLE_SIDE, _SIDE_UNIT, _MEAN_SQUARED_SIDE = 14.0, 10.0, 0.1


def build_onnx(model: Model) -> onnx.ModelProto:
    builder = _Builder()
    trunk = builder.trunk(model.trunk)
    raw = RawOutputs(*builder.policy(trunk, model.policy), *builder.value(trunk, model.value))
    add_heads(builder.graph, raw, model.version, model.multipliers)
    contract = katago_contract(model.name, model.version, bool(model.trunk.from_profile))
    return builder.graph.model(contract, *input_counts(contract))


class _Builder:
    def __init__(self) -> None:
        self.graph = graph = Graph()
        board = graph.Cast(graph.Shape("planes", start=2), to=onnx.TensorProto.FLOAT)
        side = graph.Sqrt(graph.Mul(graph.Gather(board, [0]), graph.Gather(board, [1])))
        self._side = graph.Div(graph.Sub(side, _MIDDLE_SIDE), _SIDE_UNIT)
        self._transformer = Transformer(graph)

    def trunk(self, trunk: Trunk) -> str:
        x = self._conv("planes", trunk.from_planes)
        x = self._blocks(self._add_bias(x, self._first_bias(trunk)), trunk.blocks)
        norm = trunk.last_norm
        if isinstance(norm, RMSNorm):
            x = rms_normalise(self.graph, x, [1, 2, 3] if norm.over_board else [1], norm.epsilon)
            norm = norm.then
        return self._norm(x, norm)

    def policy(self, trunk: str, head: PolicyHead) -> tuple[str, str]:
        x, passing = self._pooled_conv(trunk, head.first, head.pooling, head.norm)
        for layer in head.to_pass:
            passing = self._dense(passing, layer)
        return self._conv(x, head.to_points), passing

    def value(self, trunk: str, head: ValueHead) -> tuple[str, str, str]:
        graph = self.graph
        x = activate(graph, self._conv(trunk, head.first, head.norm), head.norm.activation)
        mean = graph.Flatten(graph.GlobalAveragePool(x))
        squared_side = graph.Sub(graph.Mul(self._side, self._side), _MEAN_SQUARED_SIDE)
        pooled = [mean, graph.Mul(mean, self._side), graph.Mul(mean, squared_side)]
        hidden = self._dense(graph.Concat(*pooled, axis=1), head.hidden)
        ownership = graph.Flatten(self._conv(x, head.to_ownership))
        return self._dense(hidden, head.to_value), self._dense(hidden, head.to_score), ownership

    def _first_bias(self, trunk: Trunk) -> str:
        graph = self.graph
        if not trunk.from_profile:
            return graph.MatMul("globals", trunk.from_globals)
        globals, profile = split_globals(graph)
        for layer in trunk.from_profile:
            profile = self._dense(profile, layer)
        return graph.Add(graph.MatMul(globals, trunk.from_globals), profile)

    def _blocks(self, x: str, blocks: list[Block]) -> str:
        for _, run in groupby(blocks, lambda block: isinstance(block, Attention | FeedForward)):
            layers = []
            for block in run:
                if isinstance(block, Residual):
                    x = self.graph.Add(x, self._residual(x, block))
                elif isinstance(block, Bottleneck):
                    x = self.graph.Add(x, self._bottleneck(x, block))
                else:
                    layers.append(block)
            if layers:
                x = self._transformer.apply(x, layers)
        return x

    def _residual(self, x: str, block: Residual) -> str:
        x, norm = self._norm(x, block.first_norm), block.second_norm
        if block.pooling:
            x, _ = self._pooled_conv(x, block.first, block.pooling, norm)
        else:
            x = activate(self.graph, self._conv(x, block.first, norm), norm.activation)
        return self._conv(x, block.second)

    def _bottleneck(self, x: str, block: Bottleneck) -> str:
        x = self._conv(self._norm(x, block.first_norm), block.narrow)
        x = self._blocks(x, block.blocks)
        return self._conv(self._norm(x, block.second_norm), block.widen)

    def _pooled_conv(self, x: str, conv: Conv, pooling: Pooling, norm: Norm) -> tuple[str, str]:
        """The activated convolution with its bias from pooling, and the pooled features."""
        graph = self.graph
        branch = activate(graph, self._conv(x, pooling.conv, pooling.norm), pooling.norm.activation)
        mean = graph.Flatten(graph.GlobalAveragePool(branch))
        greatest = graph.Flatten(graph.GlobalMaxPool(branch))
        pooled = graph.Concat(mean, graph.Mul(mean, self._side), greatest, axis=1)
        x = self._conv(x, conv, norm)
        x = self._add_bias(x, graph.MatMul(pooled, pooling.to_bias * norm.scale))
        return activate(graph, x, norm.activation), pooled

    def _add_bias(self, x: str, bias: str) -> str:
        return self.graph.Add(x, self.graph.Unsqueeze(bias, [2, 3]))

    def _conv(self, x: str, conv: Conv, norm: Norm | None = None) -> str:
        weights = conv.weights
        constants = [weights * norm.scale[:, None, None, None], norm.bias] if norm else [weights]
        kernel = weights.shape[2:]
        pads = [size // 2 * step for size, step in zip(kernel, conv.dilations, strict=True)]
        return self.graph.Conv(
            x, *constants, kernel_shape=kernel, dilations=conv.dilations, pads=pads * 2
        )

    def _norm(self, x: str, norm: Norm) -> str:
        epsilon = 2.0**-10  # cuDNN refuses zero; this is exact in fp16 too
        mean, variance = np.zeros_like(norm.scale), np.full_like(norm.scale, 1 - epsilon)
        x = self.graph.BatchNormalization(x, norm.scale, norm.bias, mean, variance, epsilon=epsilon)
        return activate(self.graph, x, norm.activation)

    def _dense(self, x: str, layer: Dense) -> str:
        x = self.graph.MatMul(x, layer.weights)
        if layer.bias is not None:
            x = self.graph.Add(x, layer.bias)
        return activate(self.graph, x, layer.activation)


def activate(graph: Graph, x: str, activation: str) -> str:
    match activation:
        case "relu":
            return graph.Relu(x)
        case "silu":
            return silu(graph, x)
        case "mish":
            # tanh(softplus(x)) = u / (2 - u), where u = s (2 - s) and s = sigmoid(x).
            # Unlike Softplus, these are vectorised on the CPU and known to every device.
            s = graph.Sigmoid(x)
            u = graph.Mul(s, graph.Sub(2.0, s))
            return graph.Mul(x, graph.Div(u, graph.Sub(2.0, u)))
    return x
