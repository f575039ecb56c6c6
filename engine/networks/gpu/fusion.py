"""Finding the layers that a file spells out in small operators, each of which costs a GPU a kernel.

A layer that is found becomes one node, which only we know. A back end runs it, or writes it out
again in the form that suits its device.
"""

from functools import partial

import numpy as np
from onnx import NodeProto, TensorProto, helper

from engine.networks.graph import EditableGraph, Match, Pattern, attributes

_ATTENTION_RANK = 4  # batch, heads, points and size


def fuse_mish(graph: EditableGraph) -> None:
    """Replace Mish by ScaledMish(x), which is x tanh(softplus(scale x)), for x divided by scale."""

    def write(node: NodeProto, match: Match) -> str | None:
        scale = graph.scalar(match["scale"]) if "scale" in match else 1.0
        if scale is None:
            return None
        return graph.add("ScaledMish", match["x"], output=node.output[0], scale=scale)

    argument: Pattern
    for argument in ("x", ("Mul", "x", "scale")):
        s = ("Sigmoid", argument)
        u = ("Mul", s, ("Sub", 2.0, s))
        graph.replace(("Mul", "x", ("Div", u, ("Sub", 2.0, u))), write)
        graph.replace(("Mul", "x", ("Tanh", ("Softplus", argument))), write)


def spell_out_mish(graph: EditableGraph, kinds: dict[str, int], softplus: bool) -> None:
    """Write ScaledMish in three operators with `softplus`, else in six that every device has.

    `kinds` gives the element type of each ScaledMish's output.
    """

    def write(node: NodeProto, match: Match) -> str:
        number = partial(np.array, dtype=helper.tensor_dtype_to_np_dtype(kinds[node.output[0]]))
        x, scale = match["x"], attributes(node)["scale"]
        argument = x if scale == 1 else graph.add("Mul", x, number(scale))  # infinity does no harm
        if softplus:
            gate = graph.add("Tanh", graph.add("Softplus", argument))
        else:
            s = graph.add("Sigmoid", argument)
            u = graph.add("Mul", s, graph.add("Sub", number(2), s))
            gate = graph.add("Div", u, graph.add("Sub", number(2), u))
        return graph.add("Mul", x, gate, output=node.output[0])

    graph.replace(("ScaledMish", "x"), write)


def fuse_silu(graph: EditableGraph) -> None:
    graph.replace(
        ("Mul", "x", ("Sigmoid", "x")),
        lambda node, match: graph.add("Silu", match["x"], output=node.output[0]),
    )


def fuse_attention(graph: EditableGraph) -> None:
    """Replace attention by DotProductAttention: softmax(query key) value, for each of `heads`.

    The key comes transposed, and any scale has been applied.
    """

    def write(node: NodeProto, match: Match) -> str | None:
        tensors = [match[name] for name in ("query", "key", "value")]
        shapes = [graph.shape(tensor) for tensor in tensors]
        axis = attributes(graph.maker(match["Softmax"])).get("axis")
        if {len(shape) for shape in shapes} != {_ATTENTION_RANK}:
            return None
        if axis not in (-1, _ATTENTION_RANK - 1) or not (heads := shapes[0][1]):
            return None
        if {shape[1] for shape in shapes} - {heads, 0}:  # heads that share a key by broadcasting
            return None
        return graph.add("DotProductAttention", *tensors, output=node.output[0], heads=heads)

    graph.replace(("MatMul", ("Softmax", ("MatMul", "query", "key")), "value"), write)


def fuse_rms_norm(graph: EditableGraph) -> None:
    """Replace a norm of the last axis by RmsNorm. It computes in fp32, so casts are dropped."""

    def write(node: NodeProto, match: Match) -> str | None:
        epsilon, axes = graph.scalar(match["epsilon"]), graph.scalar(match["axes"])
        keeps_axis = attributes(graph.maker(match["ReduceMean"])).get("keepdims", 1)
        rank = len(graph.shape(match["x"]))
        if epsilon is None or axes not in (-1, rank - 1) or not keeps_axis:
            return None
        return graph.add("RmsNorm", match["x"], output=node.output[0], epsilon=epsilon)

    def write_in_half(node: NodeProto, match: Match) -> str | None:
        kinds = {attributes(node)["to"], graph.types[match["x"]].elem_type}
        if kinds != {TensorProto.FLOAT16}:
            return None
        norm = attributes(graph.maker(match["RmsNorm"]))
        return graph.add("RmsNorm", match["x"], output=node.output[0], **norm)

    root = ("Sqrt", ("Add", ("ReduceMean", ("Mul", "x", "x"), "axes"), "epsilon"))
    graph.replace(("Mul", "x", ("Reciprocal", root)), write)
    graph.replace(("Cast", ("RmsNorm", ("Cast", "x"))), write_in_half)
