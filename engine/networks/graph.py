"""Writing ONNX graphs as ordinary expressions: `graph.Relu(graph.Add(x, bias))`."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from engine.networks.contract import OPSET, Contract

IR_VERSION = 8  # the oldest that OPSET allows, so that old runtimes can load our files

# A tensor's name, or a constant. Python floats become float32, and integers int64.
Operand = str | float | list[int] | np.ndarray


class Graph:
    """Collects nodes and constants. Every capitalised method is the ONNX operator of that name."""

    def __init__(self, prefix: str = "miai") -> None:
        # They go straight into the model, since each copy of a large network costs its size.
        opsets = [helper.make_opsetid("", OPSET)]
        self._model = onnx.ModelProto(ir_version=IR_VERSION, opset_import=opsets)
        self.nodes, self.constants = self._model.graph.node, self._model.graph.initializer
        self._prefix = prefix

    def __getattr__(self, operator: str) -> Callable[..., str]:
        if not operator[0].isupper():
            raise AttributeError(operator)
        return partial(self.node, operator)

    def node(self, operator: str, *inputs: Operand, output: str = "", **attributes: Any) -> str:
        output = output or f"{self._prefix}/{operator}_{len(self.nodes)}"
        names = [x if isinstance(x, str) else self.constant(x) for x in inputs]
        self.nodes.append(helper.make_node(operator, names, [output], output, **attributes))
        return output

    def constant(self, value: Operand) -> str:
        array = np.asarray(value)
        if array.dtype == np.float64:
            array = array.astype(np.float32)
        if array.dtype == np.float32:  # subnormals are as good as zero, and slow on some CPUs
            array = np.where(np.abs(array) < np.finfo(np.float32).smallest_normal, 0, array)
        name = f"{self._prefix}/constant_{len(self.constants)}"
        self.constants.append(numpy_helper.from_array(array, name))
        return name

    def model(self, contract: Contract, planes: int, globals: int) -> onnx.ModelProto:
        """A file of the contract, whose inputs and heads the nodes have used by name."""
        inputs = {"planes": ["batch", planes, "height", "width"], "globals": ["batch", globals]}
        outputs = {head: ["batch", f"{head}_width"] for head in contract.heads}
        model = self.bare_model(_floats(inputs.items()), _floats(outputs.items()))
        helper.set_model_props(model, contract.to_metadata())
        return model

    def bare_model(
        self, inputs: list[onnx.ValueInfoProto], outputs: list[onnx.ValueInfoProto]
    ) -> onnx.ModelProto:
        """The finished graph. Call it, or `model`, only once."""
        self._model.graph.MergeFrom(onnx.GraphProto(name="miai", input=inputs, output=outputs))
        return self._model


def _floats(shapes: Iterable[tuple[str, Any]]) -> list[onnx.ValueInfoProto]:
    return [helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, shape) for n, shape in shapes]
