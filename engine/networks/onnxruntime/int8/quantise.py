"""Any file of the contract in 8-bit integers."""

from collections.abc import Sequence

import onnx
from onnx import helper

from engine.networks.onnxruntime.int8.grids import choose_grids
from engine.networks.onnxruntime.int8.plan import Plan, wanted_shapes
from engine.networks.onnxruntime.int8.probe import measure_shapes, measure_statistics
from engine.networks.onnxruntime.int8.writer import RUNTIME_DOMAIN, Writer
from engine.networks.samples import Sample


def quantise(
    data: bytes, samples: Sequence[Sample], weight_limit: int, fine: bool = False
) -> bytes:
    """`samples` give the range of each tensor. For `fine`, see `Plan`."""
    model = onnx.load_model_from_string(data)
    shapes = measure_shapes(model, wanted_shapes(model.graph), samples[0])
    plan = Plan(model.graph, shapes, fine)
    if not plan.steps:
        return data
    statistics = measure_statistics(model, plan, samples)
    means = {name: seen.mean.mean(axis=0) for name, seen in statistics.items()}
    writer = Writer(plan, choose_grids(plan, statistics), means, weight_limit)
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
