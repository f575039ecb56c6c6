"""Looking at the tensors inside a network while it runs in floats."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import onnx

from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.graph import Graph
from engine.networks.onnxruntime.int8.plan import Plan, Shape
from engine.networks.onnxruntime.runtime import cpu_session, explained, session_options
from engine.networks.samples import Sample


class Statistics(NamedTuple):
    """[positions, channels], each taken over the board."""

    least: np.ndarray
    greatest: np.ndarray
    mean: np.ndarray


def measure_shapes(model: onnx.ModelProto, names: list[str], sample: Sample) -> dict[str, Shape]:
    graph = Graph("probe")
    [shapes] = _run(model, graph, [graph.Shape(name) for name in names], [sample])
    return {name: tuple(shape) for name, shape in zip(names, shapes, strict=True)}


def measure_statistics(
    model: onnx.ModelProto, plan: Plan, samples: Sequence[Sample]
) -> dict[str, Statistics]:
    """For every tensor that has an integer form."""
    graph = Graph("probe")
    outputs = []
    for name, axis in plan.channel_axes.items():
        x = name
        if axis == -1:
            x = graph.Transpose(graph.Reshape(x, [1, -1, plan.shapes[name][-1]]), perm=[0, 2, 1])
        # Pooling, unlike reduction, is written the same way in every opset.
        pools = (
            graph.GlobalMaxPool(graph.Neg(x)),
            graph.GlobalMaxPool(x),
            graph.GlobalAveragePool(x),
        )
        outputs.append(graph.Flatten(graph.Concat(*pools, axis=0)))
    tensors = zip(*_run(model, graph, outputs, samples), strict=True)
    columns = [np.stack(rows, axis=1) for rows in tensors]
    return {
        name: Statistics(-negated, greatest, mean)
        for name, (negated, greatest, mean) in zip(plan.channel_axes, columns, strict=True)
    }


def _run(
    model: onnx.ModelProto, extra: Graph, outputs: list[str], samples: Sequence[Sample]
) -> Iterator[list[np.ndarray]]:
    probe = onnx.ModelProto()
    probe.CopyFrom(model)
    probe.graph.node.extend(extra.nodes)
    probe.graph.initializer.extend(extra.constants)
    probe.graph.output.extend(onnx.ValueInfoProto(name=name) for name in outputs)
    session = cpu_session(probe.SerializeToString(), session_options())
    for sample in samples:
        with explained("the network cannot be calibrated"), subnormals_flushed():
            arrays = session.run(outputs, {"planes": sample.planes, "globals": sample.globals})
        yield arrays
