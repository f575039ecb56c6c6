"""Which nodes of a graph are to run in integers.

Changing between floats and integers costs a pass over the tensor, so besides the weighted layers
we take the norms, sums and ReLUs between them. A residual tower then never leaves integers.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import onnx
from onnx import numpy_helper

from engine.networks.graph import attributes

Shape = tuple[int, ...]

# Narrower layers are the ends of heads: they cost little, and their rounding would show.
_FEWEST_OUTPUTS = 16


class Step(NamedTuple):
    """A node that runs in integers."""

    node: onnx.NodeProto
    inputs: tuple[str, ...]  # the tensors that it needs as integers
    output: str  # its own, or that of the ReLU after it, which clamping does for nothing

    @property
    def attributes(self) -> dict[str, Any]:
        return attributes(self.node)


class Plan:
    def __init__(self, graph: onnx.GraphProto, shapes: dict[str, Shape], fine: bool) -> None:
        """Choose the steps. `shapes` are those of `wanted_shapes`, on any one board.

        A `fine` plan is slower. It leaves in floats what suffers most from rounding: the first
        layer, the residual stream, and the heavy-tailed hidden layers of transformers.
        """
        self.constants = _constants(graph)
        self.shapes = shapes
        self.steps: dict[str, Step] = {}  # by the node's own output
        self.channel_axes: dict[str, int] = {}  # of every tensor that has an integer form
        self._fine = fine
        self._outputs = {output.name for output in graph.output}
        self._readers = defaultdict(list)
        for node in graph.node:
            for name in node.input:
                self._readers[name].append(node)
        for node in graph.node:
            self._consider(node)

    def _consider(self, node: onnx.NodeProto) -> None:
        if self._is_layer(node, "MatMul"):
            if self.channel_axes.setdefault(node.input[0], -1) == -1:
                self.steps[node.output[0]] = Step(node, (node.input[0],), node.output[0])
        elif self._is_layer(node, "Conv") or (self._is_norm(node) and self._has(node.input[0])):
            self._take(node, node.input[0])
        elif node.op_type == "Add" and self._is_wanted(node):
            first, second = sorted(node.input, key=self._has, reverse=True)
            shape = self.shapes[first]
            if self._has(first) and self.shapes[second] == (*shape[:2], 1, 1):
                self._take(node, first)  # the other is a bias for each channel, and stays a float
            elif not self._fine and self._has(second) and self.shapes[second] == shape:
                self._take(node, first, second)

    def _take(self, node: onnx.NodeProto, *inputs: str) -> None:
        if all(self.channel_axes.get(name, 1) == 1 for name in inputs):
            step = Step(node, inputs, (self._relu_after(node) or node).output[0])
            self.steps[node.output[0]] = step
            self.channel_axes.update(dict.fromkeys((*inputs, step.output), 1))

    def _has(self, name: str) -> bool:
        return self.channel_axes.get(name) == 1

    def _is_layer(self, node: onnx.NodeProto, kind: str) -> bool:
        """Whether the node applies constant weights at every point of the board."""
        if node.op_type != kind or not self._has_constant_weights(node):
            return False
        weights, shape = self.constants[node.input[1]], self.shapes[node.input[0]]
        if kind == "MatMul":
            fewest = max(_FEWEST_OUTPUTS, len(weights) if self._fine else 0)
            return weights.ndim == 2 and weights.shape[1] >= fewest and len(shape) > 2
        if self._fine and node.input[0] == "planes":
            return False
        plain = attributes(node).get("group", 1) == 1 and weights.ndim == 4
        return plain and len(weights) >= _FEWEST_OUTPUTS and shape[2:] != (1, 1)

    def _is_norm(self, node: onnx.NodeProto) -> bool:
        is_norm = node.op_type == "BatchNormalization" and self._has_constant_weights(node)
        return is_norm and self._relu_after(node) is not None

    def _is_wanted(self, node: onnx.NodeProto) -> bool:
        """Whether what follows the node could use its output as integers."""
        readers = self._readers[node.output[0]]
        wanted = any(self._is_norm(n) or self._is_layer(n, "Conv") for n in readers)
        return wanted or self._relu_after(node) is not None

    def _has_constant_weights(self, node: onnx.NodeProto) -> bool:
        data, *weights = filter(None, node.input)
        return data not in self.constants and all(name in self.constants for name in weights)

    def _relu_after(self, node: onnx.NodeProto) -> onnx.NodeProto | None:
        readers = self._readers[node.output[0]]
        alone = len(readers) == 1 and node.output[0] not in self._outputs
        return readers[0] if alone and readers[0].op_type == "Relu" else None


def wanted_shapes(graph: onnx.GraphProto) -> list[str]:
    nodes = [node for node in graph.node if node.op_type in ("Conv", "MatMul", "Add")]
    names = [name for n in nodes for name in n.input[: 2 if n.op_type == "Add" else 1]]
    return list(dict.fromkeys(names))


def _constants(graph: onnx.GraphProto) -> dict[str, np.ndarray]:
    """Gather the constants, including the forms in which exporters leave weights unfolded."""
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    for node in graph.node:
        fields = attributes(node)
        if node.op_type == "Constant" and "value" in fields:
            constants[node.output[0]] = numpy_helper.to_array(fields["value"])
        elif node.op_type == "Identity" and node.input[0] in constants:
            constants[node.output[0]] = constants[node.input[0]]
        elif node.op_type == "Transpose" and node.input[0] in constants:
            constants[node.output[0]] = constants[node.input[0]].transpose(fields.get("perm"))
    return constants
