"""A network in half precision, but for the parts that need more. Every back end runs this form."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from onnx import NodeProto, TensorProto, helper

from engine.errors import MiaiError
from engine.networks.gpu.fusion import fuse_mish, spell_out_mish
from engine.networks.graph import EditableGraph, attributes

HEADROOM = 8.0  # KataGo's: without it a large network's activations can pass the range of fp16
_LARGEST = float(np.finfo(np.float16).max)
_WEIGHTED = ("Conv", "MatMul", "Gemm")
_HEAD_LAYERS = 3  # the last weighted layers before an output: cheap, and their rounding shows
_LONGEST_NORM = 5  # nodes from a square to its root: mask, mean, divide, add, root
_WIDE = ("ReduceSum", "Sqrt", "Reciprocal")  # whose results may be out of range until they are used

# Scaling every input of these scales the output alike.
_HOMOGENEOUS = {
    *("Add", "Sub", "Neg", "Relu", "ScaledMish"),
    *("GlobalAveragePool", "GlobalMaxPool", "ReduceMean", "ReduceMax"),
    *("Concat", "Expand", "Flatten", "Gather", "Identity", "Reshape", "Slice", "Split"),
    *("Squeeze", "Transpose", "Unsqueeze"),
}
# So does scaling one input of these, along with the inputs at these places, which are offsets.
_AFFINE = {
    "Conv": (2,),
    "Gemm": (2,),
    "BatchNormalization": (2, 3),
    "MatMul": (),
    "Mul": (),
    "Div": (),
}
_NONLINEAR = {"Erf", "LayerNormalization", "Sigmoid", "Softmax", "Softplus", "Tanh"}
_HALVED = {*_HOMOGENEOUS, *_AFFINE, *_NONLINEAR}


def to_fp16(data: bytes, tensors: Sequence[str] = ()) -> bytes:
    """Convert a model to fp16. Its inputs and outputs, now with the inner `tensors`, stay fp32.

    A file that has fp16 weights already is left as it is.
    """
    graph = EditableGraph(data)
    if any(array.dtype == np.float16 for array in graph.constants.values()):
        return data
    if graph.has_subgraphs:
        raise MiaiError("a network with branches or loops cannot be converted to fp16")
    graph.expose(tensors)
    fuse_mish(graph)
    _Halver(graph).rewrite()
    return graph.to_bytes()


class _Halver:
    """Casts a tensor only where it passes between the two precisions.

    If all of the half-precision part is homogeneous, it works on activations divided by HEADROOM.
    """

    def __init__(self, graph: EditableGraph) -> None:
        self._graph, self._fixed = graph, graph.shape_only()
        exact = self._fixed | _heads(graph.nodes) | _sums(graph.nodes, self._fixed)
        halved = [
            node
            for node in graph.nodes
            if node.op_type in _HALVED
            and node.output[0] not in exact
            and self._is_float(node.output[0])
        ]
        self._divisor = HEADROOM if all(map(self._can_rescale, halved)) else 1.0
        self._made_in_half = {name: f"{name}/half" for node in halved for name in node.output}
        self._narrowed: dict[tuple[str, float], str] = {}
        self._widened: set[str] = set()

    def rewrite(self) -> None:
        graph = self._graph
        old, graph.nodes = graph.nodes, []
        for node in old:
            if node.output[0] in self._made_in_half:
                graph.nodes.append(self._halved(node))
            elif node.op_type == "Shape":
                source = self._made_in_half.get(node.input[0], node.input[0])
                graph.add("Shape", source, output=node.output[0], **attributes(node))
            else:
                self._widen(node.input)
                graph.nodes.append(node)
        self._widen([tensor.name for tensor in graph.outputs])
        kinds: dict[str, int] = defaultdict(lambda: TensorProto.FLOAT)
        kinds |= dict.fromkeys(self._made_in_half.values(), TensorProto.FLOAT16)
        spell_out_mish(graph, kinds, softplus=False)

    def _halved(self, node: NodeProto) -> NodeProto:
        inputs = []
        for place, name in enumerate(node.input):
            is_factor = node.op_type in _AFFINE and place not in _AFFINE[node.op_type]
            divisor = 1.0 if is_factor and name in self._fixed else self._divisor
            inputs.append(self._narrow(name, divisor) if self._is_float(name) else name)
        outputs = [self._made_in_half[name] for name in node.output]
        if node.op_type == "ScaledMish":
            scale = attributes(node)["scale"] * self._divisor
            return helper.make_node(node.op_type, inputs, outputs, scale=scale)
        return NodeProto(
            op_type=node.op_type, input=inputs, output=outputs, attribute=node.attribute
        )

    def _narrow(self, name: str, divisor: float) -> str:
        if name in self._made_in_half:
            return self._made_in_half[name]
        if (name, divisor) not in self._narrowed:
            graph = self._graph
            if name in graph.constants:
                values = np.clip(graph.constants[name] / divisor, -_LARGEST, _LARGEST)
                half = graph.constant(np.asarray(values, np.float16))
            else:
                factor = np.array(1 / divisor, np.float32)
                scaled = name if divisor == 1 else graph.add("Mul", name, factor)
                half = graph.add("Cast", scaled, to=TensorProto.FLOAT16)
            self._narrowed[name, divisor] = half
        return self._narrowed[name, divisor]

    def _widen(self, names: Sequence[str]) -> None:
        """Make these tensors exist under their own names, as the fp32 network has them."""
        graph = self._graph
        for name in names:
            if name in self._made_in_half and name not in self._widened:
                self._widened.add(name)
                half = self._made_in_half[name]
                if self._divisor == 1:
                    graph.add("Cast", half, to=TensorProto.FLOAT, output=name)
                else:
                    wide = graph.add("Cast", half, to=TensorProto.FLOAT)
                    graph.add("Mul", wide, np.array(self._divisor, np.float32), output=name)

    def _can_rescale(self, node: NodeProto) -> bool:
        if node.op_type == "ScaledMish":
            return attributes(node)["scale"] == 1  # otherwise KataGo has rescaled it
        varying = [place for place, name in enumerate(node.input) if name not in self._fixed]
        if node.op_type in _AFFINE:
            return varying == [0] or (node.op_type == "Mul" and varying == [1])
        return node.op_type in _HOMOGENEOUS

    def _is_float(self, tensor: str) -> bool:
        known = self._graph.types.get(tensor)
        return known is not None and known.elem_type == TensorProto.FLOAT


def _heads(nodes: Sequence[NodeProto]) -> set[str]:
    layers_after: dict[str, int] = defaultdict(int)  # on the longest path from a tensor
    heads: set[str] = set()
    for node in reversed(nodes):
        layers = max(layers_after[name] for name in node.output) + (node.op_type in _WEIGHTED)
        for name in node.input:
            layers_after[name] = max(layers_after[name], layers)
        if layers <= _HEAD_LAYERS:
            heads.update(node.output)
    return heads


def _sums(nodes: Sequence[NodeProto], fixed: set[str]) -> set[str]:
    """The tensors from a square to its root, and from a sum or a root to its use."""
    found: set[str] = set()
    wide: set[str] = set()
    paths: dict[str, list[str]] = {}  # from the last square to a tensor
    for node in nodes:
        output = node.output[0]
        if not wide.isdisjoint(node.input):
            found.add(output)
        if node.op_type in _WIDE and output not in fixed:
            wide.add(output)
        path = next((paths[name] for name in node.input if name in paths), None)
        if node.op_type == "Pow" or (node.op_type == "Mul" and len(set(node.input)) == 1):
            paths[output] = [output]
        elif path and node.op_type == "Sqrt":
            found.update(path)
        elif path and len(path) < _LONGEST_NORM:
            paths[output] = [*path, output]
    return found
