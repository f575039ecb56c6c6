"""A network in half precision, but for the parts that need more."""

from collections import defaultdict

import onnx
from onnxruntime.transformers.float16 import convert_float_to_float16

_WEIGHTED = ("Conv", "MatMul", "Gemm")
_HEAD_LAYERS = 3  # the last weighted layers before an output: cheap, and their rounding shows
_LONGEST_NORM = 5  # nodes from a square to its root: mask, mean, divide, add, root


def to_fp16(data: bytes) -> bytes:
    """Inputs and outputs stay float32."""
    model = onnx.load_model_from_string(data)
    for index, node in enumerate(model.graph.node):
        node.name = f"node_{index}"  # the converter goes by names, which are optional
    exact = _heads(model.graph) | _sums_of_squares(model.graph) | _angles(model.graph)
    half = convert_float_to_float16(model, keep_io_types=True, node_block_list=exact)
    return half.SerializeToString()


def _heads(graph: onnx.GraphProto) -> set[str]:
    layers_after: dict[str, int] = defaultdict(int)  # on the longest path from a tensor
    heads = set()
    for node in reversed(graph.node):
        layers = max(layers_after[name] for name in node.output) + (node.op_type in _WEIGHTED)
        for name in node.input:
            layers_after[name] = max(layers_after[name], layers)
        if layers <= _HEAD_LAYERS:
            heads.add(node.name)
    return heads


def _sums_of_squares(graph: onnx.GraphProto) -> set[str]:
    """The nodes from a square to its root, whose values would overflow."""
    found = set()
    paths: dict[str, list[str]] = {}  # from the last square to a tensor
    for node in graph.node:
        path = next((paths[name] for name in node.input if name in paths), None)
        if node.op_type == "Pow" or (node.op_type == "Mul" and len(set(node.input)) == 1):
            paths[node.output[0]] = [node.name]
        elif path and node.op_type == "Sqrt":
            found.update([*path, node.name])
        elif path and len(path) < _LONGEST_NORM:
            paths[node.output[0]] = [*path, node.name]
    return found


def _angles(graph: onnx.GraphProto) -> set[str]:
    """Rotary angles run to many turns, which fp16 resolves poorly."""
    waves = [node for node in graph.node if node.op_type in ("Sin", "Cos")]
    angles = {node.input[0] for node in waves}
    return {node.name for node in [*waves, *(n for n in graph.node if n.output[0] in angles)]}
