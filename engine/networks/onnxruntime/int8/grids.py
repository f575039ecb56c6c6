"""Chooses the 256 values that each channel of a tensor may take, by watching it run in floats.

Integer operators know only one scale for a whole tensor. Yet each channel can have its own, since
the weights on either side of it make up for that. Only a sum ties its tensors together.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import onnx

from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.graph import Graph
from engine.networks.onnxruntime.int8.plan import Plan, Shape
from engine.networks.onnxruntime.runtime import cpu_session, explained, session_options
from engine.networks.samples import Sample

_TOP = 255
_HEADROOM = 255 / 204  # for positions unlike the samples; a plane of ones stays exact
_LEAST_REACH = 0.5  # of the median channel's: one that was quiet in the samples may yet fire
_SOFT_MAXIMUM = 4  # the power mean by which tied tensors agree on the widths of their channels
_CLIPPED = 0.002  # of a tied tensor's channels, lest the one that fits worst coarsen all the rest


class Statistics(NamedTuple):
    """What each channel held over the board, in arrays of [positions, channels]."""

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
    """Run the samples, and watch every tensor that has an integer form."""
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


class Grid(NamedTuple):
    """The values of a tensor: byte b of channel c stands for `(b - zero) * scale * units[c]`."""

    units: np.ndarray  # shared by the terms and the result of a sum
    scale: float
    zero: int

    @property
    def steps(self) -> np.ndarray:
        return self.scale * self.units


def choose_grids(plan: Plan, statistics: dict[str, Statistics]) -> dict[str, Grid]:
    grids: dict[str, Grid] = {}
    for group in _tied_groups(plan):
        reaches = np.array([_relative_reach(statistics[name]) for name in group])
        units = np.mean(reaches**_SOFT_MAXIMUM, axis=0) ** (1 / _SOFT_MAXIMUM)
        clipped, headroom = (_CLIPPED, 1) if len(group) > 1 else (0, _HEADROOM)
        grids |= {name: _fit(statistics[name], units, clipped, headroom) for name in group}
    return grids


def _relative_reach(seen: Statistics) -> np.ndarray:
    reach = np.maximum(seen.greatest, -seen.least).max(axis=0).astype(float)
    if np.isin(reach, (0, 1)).all():  # planes of stones and the like, some of them rarely set
        return np.ones_like(reach)
    return np.maximum(reach / np.median(reach[reach > 0]), _LEAST_REACH)


def _fit(seen: Statistics, units: np.ndarray, clipped: float, headroom: float) -> Grid:
    # Zero must be on the grid, for padding. After a ReLU it is the bottom, which does the ReLU.
    low = min(float(np.quantile(seen.least / units, clipped)), 0)
    high = max(float(np.quantile(seen.greatest / units, 1 - clipped)), 0)
    scale = headroom * (high - low or 1) / _TOP
    return Grid(units, scale, round(-low / scale))


def _tied_groups(plan: Plan) -> list[tuple[str, ...]]:
    groups: dict[str, tuple[str, ...]] = {name: (name,) for name in plan.channel_axes}
    for step in plan.steps.values():
        if step.node.op_type == "Add":
            members = {other for name in (*step.inputs, step.output) for other in groups[name]}
            groups.update(dict.fromkeys(members, tuple(sorted(members))))
    return list(dict.fromkeys(groups.values()))
