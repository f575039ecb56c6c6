"""Writes ONNX graphs with `Graph`, and reads and rewrites them with `EditableGraph`.

A graph is written as ordinary expressions: `graph.Relu(graph.Add(x, bias))`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import NodeProto, TensorProto, helper, numpy_helper

from engine.errors import MiaiError
from engine.networks.contract import OPSET, Contract

IR_VERSION = 8  # the oldest that OPSET allows, so that old runtimes can load our files

# A tensor's name, or a constant. Python floats become float32, and integers int64.
Operand = str | float | list[int] | np.ndarray

# A tuple is an operator and the patterns of its inputs. A string matches any tensor, but the same
# one wherever it recurs, and a float matches that constant.
Pattern = tuple | str | float
Match = dict[str, str]  # the tensor for each string of a pattern, and the output of each operator

_COMMUTATIVE = ("Add", "Mul")
_SHAPE_NUMBERS = 64  # a longer constant is no shape, so inference can do without its values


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
        """Finish a file of the contract, whose inputs and heads the nodes have used by name."""
        inputs = {"planes": ["batch", planes, "height", "width"], "globals": ["batch", globals]}
        outputs = {head: ["batch", f"{head}_width"] for head in contract.heads}
        model = self.bare_model(_floats(inputs.items()), _floats(outputs.items()))
        helper.set_model_props(model, contract.to_metadata())
        return model

    def bare_model(
        self, inputs: list[onnx.ValueInfoProto], outputs: list[onnx.ValueInfoProto]
    ) -> onnx.ModelProto:
        """Finish the graph, with no metadata. Call this, or `model`, only once."""
        self._model.graph.MergeFrom(onnx.GraphProto(name="miai", input=inputs, output=outputs))
        return self._model


def _floats(shapes: Iterable[tuple[str, Any]]) -> list[onnx.ValueInfoProto]:
    return [helper.make_tensor_value_info(n, onnx.TensorProto.FLOAT, shape) for n, shape in shapes]


def attributes(node: NodeProto) -> dict[str, Any]:
    return {each.name: helper.get_attribute_value(each) for each in node.attribute}


def to_array(tensor: TensorProto) -> np.ndarray:
    """Read a constant. Left to itself, ONNX would open any other file that the tensor names."""
    if tensor.data_location == tensor.EXTERNAL:
        raise ValueError("its weights are in another file")
    return numpy_helper.to_array(tensor)


class EditableGraph:
    """A model's nodes, each after those that feed it, and its constants as arrays."""

    def __init__(self, model: bytes) -> None:
        parsed = onnx.load_model_from_string(model)
        self.constants = {t.name: to_array(t) for t in parsed.graph.initializer}
        inputs = [tensor for tensor in parsed.graph.input if tensor.name not in self.constants]
        for field in ("initializer", "value_info", "input"):
            parsed.graph.ClearField(field)
        parsed.graph.input.extend(inputs)
        self._shell = shell = onnx.ModelProto()  # a copy, so that the parsed weights are freed
        shell.CopyFrom(parsed)
        self.inputs, self.outputs = list(shell.graph.input), list(shell.graph.output)
        self.metadata = {entry.key: entry.value for entry in shell.metadata_props}
        self.opsets = {entry.domain: entry.version for entry in shell.opset_import}
        self.nodes: list[NodeProto] = []
        for node in shell.graph.node:
            if node.op_type == "Constant" and node.attribute[0].name == "value":
                self.constants[node.output[0]] = to_array(node.attribute[0].t)
            else:
                self.nodes.append(node)
        self.has_subgraphs = any(a.HasField("g") for node in self.nodes for a in node.attribute)
        self._makers: dict[str, NodeProto] = {}
        self._original = list(self.nodes), dict(self.constants)
        taken = {*self.constants, *(name for node in self.nodes for name in node.output)}
        self._names = (name for n in count() if (name := f"rewritten/{n}") not in taken)

    def to_bytes(self) -> bytes:
        constants = [numpy_helper.from_array(array, name) for name, array in self.constants.items()]
        model = self._model(self.nodes, self.inputs, self.outputs, constants)
        return model.SerializeToString()

    @cached_property
    def types(self) -> dict[str, onnx.TypeProto.Tensor]:
        """What ONNX infers of the element type and shape of the tensors of the original file."""
        nodes, constants = self._original
        inputs, short = list(self.inputs), []
        for name, array in constants.items():
            kind = helper.np_dtype_to_tensor_dtype(array.dtype)
            inputs.append(helper.make_tensor_value_info(name, kind, array.shape))
            if array.size <= _SHAPE_NUMBERS:
                short.append(numpy_helper.from_array(array, name))
        model = self._model(nodes, inputs, [], short)
        graph = onnx.shape_inference.infer_shapes(model, data_prop=True).graph
        return {each.name: each.type.tensor_type for each in (*graph.input, *graph.value_info)}

    def input_axes(self) -> dict[str, list[int | str]]:
        """The length of each axis of each input, or its name if it is free."""
        shapes = {tensor.name: tensor.type.tensor_type.shape.dim for tensor in self.inputs}
        return {name: [a.dim_value or a.dim_param for a in axes] for name, axes in shapes.items()}

    def float_outputs(self) -> list[str]:
        return [t.name for t in self.outputs if t.type.tensor_type.elem_type == TensorProto.FLOAT]

    def shape(self, tensor: str) -> list[int]:
        """Infer a tensor's shape. An unknown length is 0, and an unknown rank has no axes."""
        known = self.types.get(tensor)
        return [axis.dim_value for axis in known.shape.dim] if known else []

    def scalar(self, tensor: str) -> float | None:
        array = self.constants.get(tensor)
        return float(array.item()) if array is not None and array.size == 1 else None

    def shape_only(self) -> set[str]:
        """The tensors that depend on no input's values: constants, and what shapes give."""
        found = {"", *self.constants}  # an input that is left out has no name
        for node in self.nodes:
            if node.op_type == "Shape" or found.issuperset(node.input):
                found.update(node.output)
        return found

    def expose(self, tensors: Sequence[str]) -> None:
        """Make these inner tensors outputs."""
        made = {name for node in self.nodes for name in node.output}
        for name in tensors:
            if name not in made:
                raise MiaiError(f"the network has no tensor {name!r}")
            if all(output.name != name for output in self.outputs):
                self.outputs.append(helper.make_tensor_value_info(name, TensorProto.FLOAT, None))

    def add(self, operator: str, *inputs: str | np.ndarray, output: str = "", **fields: Any) -> str:
        """Append a node. `fields` are its attributes, and its `domain` if it has one."""
        output = output or next(self._names)
        names = [x if isinstance(x, str) else self.constant(x) for x in inputs]
        self.nodes.append(helper.make_node(operator, names, [output], **fields))
        return output

    def constant(self, array: np.ndarray) -> str:
        name = next(self._names)
        self.constants[name] = array
        return name

    def replace(self, pattern: tuple, write: Callable[[NodeProto, Match], str | None]) -> None:
        """Rewrite each place that matches a pattern, if `write` will `add` nodes for its output."""
        if self.has_subgraphs:  # whose use of outer tensors is not followed
            return
        old, self.nodes = self.nodes, []
        self._makers = {name: node for node in old for name in node.output}
        for node in old:
            if not any(write(node, match) for match in self._matches(pattern, node.output[0], {})):
                self.nodes.append(node)
        self.prune()

    def maker(self, tensor: str) -> NodeProto:
        """The node that gives a tensor of a match."""
        return self._makers[tensor]

    def prune(self) -> None:
        """Drop what no output needs."""
        needed, kept = {tensor.name for tensor in self.outputs}, []
        for node in reversed(self.nodes):
            if not needed.isdisjoint(node.output):
                needed.update(node.input)
                kept.append(node)
        self.nodes = kept[::-1]
        self.constants = {name: array for name, array in self.constants.items() if name in needed}

    def _matches(self, pattern: Pattern, tensor: str, match: Match) -> Iterator[Match]:
        if isinstance(pattern, str):
            if match.get(pattern, tensor) == tensor:
                yield match | {pattern: tensor}
        elif isinstance(pattern, float):
            if self.scalar(tensor) == pattern:
                yield match
        elif (node := self._makers.get(tensor)) and node.op_type == pattern[0]:
            inputs, match = list(node.input), match | {node.op_type: tensor}
            if len(inputs) == len(pattern[1:]):
                yield from self._all_match(pattern[1:], inputs, match)
                if node.op_type in _COMMUTATIVE:
                    yield from self._all_match(pattern[1:], inputs[::-1], match)

    def _all_match(self, patterns: tuple, tensors: list[str], match: Match) -> Iterator[Match]:
        if not patterns:
            yield match
            return
        for longer in self._matches(patterns[0], tensors[0], match):
            yield from self._all_match(patterns[1:], tensors[1:], longer)

    def _model(
        self,
        nodes: Sequence[NodeProto],
        inputs: Sequence[onnx.ValueInfoProto],
        outputs: Sequence[onnx.ValueInfoProto],
        constants: Sequence[TensorProto],
    ) -> onnx.ModelProto:
        model = helper.make_model(
            helper.make_graph(nodes, self._shell.graph.name, inputs, outputs),
            opset_imports=[helper.make_opsetid(*opset) for opset in self.opsets.items()],
            ir_version=self._shell.ir_version,
            functions=self._shell.functions,
        )
        model.graph.initializer.extend(constants)
        helper.set_model_props(model, self.metadata)
        return model
