"""An ONNX graph as a list of PyTorch's calls."""

from collections import ChainMap
from collections.abc import Callable, MutableMapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import torch
from onnx import NodeProto
from torch import Tensor

from engine.networks.contract import INPUTS
from engine.networks.gpu import fusion
from engine.networks.gpu.network import BOARDS_KEPT
from engine.networks.graph import EditableGraph, attributes
from engine.networks.torch.operators import OLDEST_OPSET, OPERATORS, TAKES_NUMBERS

_SHAPES_KEPT = 64


class _Step(NamedTuple):
    function: Callable[..., Any]
    node: NodeProto


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: list[Any]  # a string stands for the tensor of that name
    outputs: tuple[str, ...]
    spent: list[str]  # tensors that no later call reads


class _Known(NamedTuple):
    """Tensors that hold for many calls."""

    on_host: dict[str, Tensor]
    on_device: dict[str, Tensor]


class Trace:
    """The calls for one shape of input. None waits for the device, so CUDA can capture them."""

    def __init__(self, calls: list[_Call], outputs: list[Any]) -> None:
        self._calls, self._outputs = calls, outputs

    def __call__(self, planes: Tensor, globals: Tensor) -> list[Tensor]:
        values = _inputs(planes, globals)
        for call in self._calls:
            _perform(call, values)
        return _look_up(self._outputs, values)


class Program:
    """Fuses a graph and puts its weights on a device. Raises NotImplementedError if it cannot.

    Whatever depends only on shapes is computed on the host, ahead of the calls that need it.
    """

    def __init__(self, graph: EditableGraph, outputs: list[str], device: torch.device) -> None:
        if graph.opsets.get("", 0) < OLDEST_OPSET:
            raise NotImplementedError(f"the torch back end needs opset {OLDEST_OPSET} or later")
        fusion.fuse_mish(graph)
        fusion.fuse_silu(graph)
        fusion.fuse_attention(graph)
        fusion.fuse_rms_norm(graph)
        self.steps = [_step(node) for node in graph.nodes]
        self._outputs, self._device = outputs, device
        self._fixed, self._of_board = graph.shape_only(), _of_board_only(graph)
        self._constants = _Known({n: torch.tensor(a) for n, a in graph.constants.items()}, {})
        self._board = lru_cache(BOARDS_KEPT)(lambda height, width: _Known({}, {}))
        self._traces: dict[torch.Size, Trace] = {}
        self._last_reader = {name: s.node for s in self.steps for name in s.node.input}

    def trace(self, planes: Tensor, globals: Tensor) -> Trace:
        """Trace the graph for inputs of this shape. A new shape costs one run."""
        trace = self._traces.pop(planes.shape, None) or self._record(planes, globals)
        self._traces[planes.shape] = trace
        if len(self._traces) > _SHAPES_KEPT:
            del self._traces[next(iter(self._traces))]
        return trace

    def _record(self, planes: Tensor, globals: Tensor) -> Trace:
        values, calls = _inputs(planes, globals), []
        board, batch = self._board(*planes.shape[2:]), _Known({}, {})
        known = ChainMap(self._constants.on_host, board.on_host, batch.on_host)

        def argument(name: str) -> str | Tensor | None:
            if name not in known:
                return name or None
            home = next(k for k in (self._constants, board, batch) if name in k.on_host)
            if name not in home.on_device:
                home.on_device[name] = _channels_last(known[name].to(self._device))
            return home.on_device[name]

        for function, node in self.steps:
            first = node.output[0]
            if first in self._fixed:
                if first not in known:
                    source = ChainMap(values, known)  # a Shape may read a tensor of either kind
                    arguments = _arguments(node, known, source.get)
                    home = board if first in self._of_board else batch
                    _perform(_Call(function, arguments, tuple(node.output), []), home.on_host)
                continue
            spent = [
                name
                for name in dict.fromkeys(node.input)
                if name in values and self._last_reader[name] is node and name not in self._outputs
            ]
            arguments = _arguments(node, known, argument)
            calls.append(_Call(function, arguments, tuple(node.output), spent))
            _perform(calls[-1], values)
        return Trace(calls, [argument(name) for name in self._outputs])


def _step(node: NodeProto) -> _Step:
    if node.domain or node.op_type not in OPERATORS:
        raise NotImplementedError(f"the torch back end has no operator {node.op_type}")
    settings = attributes(node)
    if node.op_type == "Split":
        settings["num_outputs"] = len(node.output)
    return _Step(partial(OPERATORS[node.op_type], **settings), node)


def _arguments(
    node: NodeProto, known: MutableMapping[str, Tensor], tensor: Callable[[str], Any]
) -> list[Any]:
    if node.op_type not in TAKES_NUMBERS:
        return [tensor(name) for name in node.input]
    first, *rest = node.input
    if any(name and name not in known for name in rest):
        raise NotImplementedError(f"the torch back end needs a {node.op_type} of a fixed shape")
    return [tensor(first), *(known[name].tolist() if name else None for name in rest)]


def _of_board_only(graph: EditableGraph) -> set[str]:
    """The tensors that are the same at every batch size, such as rotary tables."""
    found = {"", *graph.constants}
    for node in graph.nodes:
        is_sides = node.op_type == "Shape" and node.input[0] in INPUTS
        if (is_sides and attributes(node).get("start", 0) > 0) or found.issuperset(node.input):
            found.update(node.output)
    return found


def _inputs(planes: Tensor, globals: Tensor) -> dict[str, Tensor]:
    return dict(zip(INPUTS, (_channels_last(planes), globals), strict=True))


def _channels_last(x: Tensor) -> Tensor:
    """Lay a tensor out as tensor cores want it, which makes a transformer's tokens a mere view."""
    is_image = x.ndim == len("NCHW")
    return x.contiguous(memory_format=torch.channels_last) if is_image else x


def _look_up(arguments: list[Any], values: dict[str, Tensor]) -> list[Any]:
    return [values[each] if isinstance(each, str) else each for each in arguments]


def _perform(call: _Call, values: dict[str, Tensor]) -> None:
    result = call.function(*_look_up(call.arguments, values))
    results = [result] if isinstance(result, Tensor) else result
    values.update(zip(call.outputs, results, strict=True))
    for name in call.spent:
        del values[name]
