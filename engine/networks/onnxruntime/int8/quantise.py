"""Rewrites any file of the contract in 8-bit integers.

Integer tensors have their channels last, as the fast kernels want. A tensor changes its form only
when a node asks for the other one.
"""

from collections.abc import Sequence

import numpy as np
import onnx
from onnx import helper

from engine.networks.graph import Graph, Operand
from engine.networks.onnxruntime.int8.grids import (
    Grid,
    choose_grids,
    measure_shapes,
    measure_statistics,
)
from engine.networks.onnxruntime.int8.plan import Plan, Step, wanted_shapes
from engine.networks.onnxruntime.int8.weights import Rounded, round_layer
from engine.networks.samples import Sample

RUNTIME_DOMAIN = "com.microsoft"
_CHANNEL_MULTIPLE = 4  # other counts of inputs miss the direct convolution kernel
_DEFAULT_EPSILON = 1e-5  # of BatchNormalization


def quantise(
    data: bytes, samples: Sequence[Sample], weight_limit: int, fine: bool = False
) -> bytes:
    """Rewrite a model in int8. `samples` give the range of each tensor. For `fine`, see `Plan`."""
    model = onnx.load_model_from_string(data)
    shapes = measure_shapes(model, wanted_shapes(model.graph), samples[0])
    plan = Plan(model.graph, shapes, fine)
    if not plan.steps:
        return data
    statistics = measure_statistics(model, plan, samples)
    means = {name: seen.mean.mean(axis=0) for name, seen in statistics.items()}
    writer = _Writer(plan, choose_grids(plan, statistics), means, weight_limit)
    for node in model.graph.node:
        writer.write(node)
    for output in model.graph.output:
        writer.provide_float(output.name)

    nodes = writer.graph.nodes
    used = {name for node in nodes for name in node.input}
    constants = [tensor for tensor in model.graph.initializer if tensor.name in used]
    constants.extend(writer.graph.constants)
    inputs = [tensor for tensor in model.graph.input if tensor.name not in plan.constants]
    model.graph.CopyFrom(helper.make_graph(nodes, "int8", inputs, model.graph.output, constants))
    if all(opset.domain != RUNTIME_DOMAIN for opset in model.opset_import):
        model.opset_import.append(helper.make_opsetid(RUNTIME_DOMAIN, 1))
    return model.SerializeToString()


class _Writer:
    """Writes the integer graph, a node at a time."""

    def __init__(
        self, plan: Plan, grids: dict[str, Grid], means: dict[str, np.ndarray], weight_limit: int
    ) -> None:
        self.graph = Graph("int8")
        self._plan, self._grids, self._means, self._limit = plan, grids, means, weight_limit
        self._integers: dict[str, str] = {}
        self._lacking_floats: set[str] = set()

    def write(self, node: onnx.NodeProto) -> None:
        """Write a node, in integers if the plan says so. Nodes must come in the graph's order."""
        step = self._plan.steps.get(node.output[0])
        if step is None:
            if node.output[0] not in self._integers:  # else it is a ReLU that a step has done
                for name in node.input:
                    self.provide_float(name)
                self.graph.nodes.append(node)
        elif node.op_type == "MatMul":
            self._matmul(step)
        else:
            write = {"Conv": self._conv, "BatchNormalization": self._norm, "Add": self._sum}
            self._integers[step.output] = write[node.op_type](step)
            self._lacking_floats.add(step.output)

    def provide_float(self, name: str) -> None:
        if name in self._lacking_floats:
            self._lacking_floats.remove(name)
            graph, grid = self.graph, self._grids[name]
            x = graph.Transpose(self._integers[name], perm=[0, 3, 1, 2])
            x = graph.DequantizeLinear(x, 1.0, _byte(grid.zero))
            graph.Mul(x, grid.steps[:, None, None], output=name)

    def _integer(self, name: str) -> str:
        if name not in self._integers:
            graph, grid = self.graph, self._grids[name]
            self.provide_float(name)
            on_board = self._plan.channel_axes[name] == 1
            x = graph.Mul(name, 1 / (grid.steps[:, None, None] if on_board else grid.steps))
            x = graph.QuantizeLinear(x, 1.0, _byte(grid.zero))
            self._integers[name] = graph.Transpose(x, perm=[0, 2, 3, 1]) if on_board else x
        return self._integers[name]

    def _conv(self, step: Step) -> str:
        weights, *bias = self._weights(step)
        name = step.inputs[0]
        layer = self._round(name, weights, bias[0] if bias else 0, (-1, 1, 1))
        x = self._integer(name)
        if spare := -weights.shape[1] % _CHANNEL_MULTIPLE:
            x = self.graph.Pad(x, [0] * 7 + [spare])
            padded = np.pad(layer.weights, [(0, 0), (0, spare), (0, 0), (0, 0)])
            layer = layer._replace(weights=padded)
        return self._integer_conv(x, layer, step, step.attributes)

    def _norm(self, step: Step) -> str:
        """Write a norm as a convolution of each channel by itself."""
        scale, bias, mean, variance = self._weights(step)
        scale = scale / np.sqrt(variance + step.attributes.get("epsilon", _DEFAULT_EPSILON))
        column = (-1, 1, 1, 1)
        layer = self._round(step.inputs[0], scale.reshape(column), bias - mean * scale, column)
        return self._integer_conv(self._integer(step.inputs[0]), layer, step, {"group": len(scale)})

    def _integer_conv(self, x: str, layer: Rounded, step: Step, attributes: dict) -> str:
        before, after = self._grids[step.inputs[0]], self._grids[step.output]
        return self.graph.QLinearConv(
            *(x, 1.0, _byte(before.zero)),
            *(layer.weights, layer.steps / after.steps, np.zeros(len(layer.steps), np.int8)),
            *(1.0, _byte(after.zero)),
            layer.bias,
            domain=RUNTIME_DOMAIN,
            channels_last=1,
            **attributes,
        )

    def _add_bias(self, step: Step) -> str:
        """Add a bias in floats: it carries komi, so it must be neither coarse nor clipped."""
        graph, [name] = self.graph, step.inputs
        [bias] = set(step.node.input) - {name}
        before, after = self._grids[name], self._grids[step.output]
        self.provide_float(bias)
        bias = graph.Mul(graph.Reshape(bias, [-1, 1, 1, len(after.units)]), 1 / after.units)
        x = graph.DequantizeLinear(self._integer(name), before.scale, _byte(before.zero))
        return graph.QuantizeLinear(graph.Add(x, bias), after.scale, _byte(after.zero))

    def _sum(self, step: Step) -> str:
        if len(step.inputs) == 1:
            return self._add_bias(step)
        operands: list[Operand] = []
        for name in step.inputs:
            grid = self._grids[name]
            operands += [self._integer(name), grid.scale, _byte(grid.zero)]
        result = self._grids[step.output]
        return self.graph.QLinearAdd(
            *operands, result.scale, _byte(result.zero), domain=RUNTIME_DOMAIN
        )

    def _matmul(self, step: Step) -> None:
        [weights], [name] = self._weights(step), step.inputs
        layer = self._round(name, weights.T, 0, (-1,))
        self.graph.MatMulIntegerToFloat(
            *(self._integer(name), layer.weights.T, 1.0, layer.steps),
            *(_byte(self._grids[name].zero), "", layer.bias * layer.steps),
            domain=RUNTIME_DOMAIN,
            output=step.output,
        )

    def _weights(self, step: Step) -> list[np.ndarray]:
        return [self._plan.constants[name] for name in step.node.input[1:] if name]

    def _round(
        self, name: str, weights: np.ndarray, bias: np.ndarray | float, channels: tuple[int, ...]
    ) -> Rounded:
        """Round the layer that reads tensor `name`. `channels` lines those up with the weights."""
        steps = self._grids[name].steps.reshape(channels)
        means = self._means[name].reshape(channels) / steps
        return round_layer(weights * steps, np.zeros(len(weights)) + bias, means, self._limit)


def _byte(value: int) -> np.ndarray:
    return np.array(value, np.uint8)
