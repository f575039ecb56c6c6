"""A network that runs on our own machine code."""

import threading
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError
from onnx import NodeProto, TensorProto

from engine.errors import MiaiError
from engine.networks.contract import INPUTS, Contract, Outputs
from engine.networks.cpu.operators import OLDEST_OPSET, REFUSALS, Node, trace
from engine.networks.cpu.plan import Plan
from engine.networks.cpu.program import Cores, Program
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.cpu.target import Cpu, host_cpu
from engine.networks.cpu.tensors import Shape, Tensor, require
from engine.networks.games import usual_sizes
from engine.networks.graph import EditableGraph, attributes, to_array
from engine.networks.network import (
    Network,
    UnsupportedError,
    check_inputs,
    check_tensors,
    checked_outputs,
    cpu_batch,
    input_counts,
    run_trial,
)

LARGE_NETWORK_BYTES = 32 << 20  # in a smaller one, cores that share a call lose much time waiting
_PROGRAMS = 8  # board sizes that are kept ready
_UNUSUAL: tuple[type[Exception], ...] = (DecodeError, *REFUSALS)
_ONNX_DOMAINS = ("", "ai.onnx")


class CompiledGraph:
    """Any ONNX graph whose inputs have the batch first. Raises UnsupportedError if it is unfit."""

    def __init__(
        self, model: bytes, precision: str = "int16", threads: int = 1, cpu: Cpu | None = None
    ) -> None:
        self._cpu, self._precision = cpu or host_cpu(), precision
        self._packed: dict[Hashable, Any] = {}
        with _refusing("its file is unusual"):
            self._read(EditableGraph(model))
        self.cores = Cores(threads if self.weight_bytes > LARGE_NETWORK_BYTES else 1)

    def compile(self, shapes: dict[str, Shape], outputs: Sequence[str]) -> Program:
        """Compile for inputs of these shapes, less the batch. Any tensor may be an output."""
        plan = Plan(self._cpu, self._precision, self._packed, self.weight_bytes)
        inputs = {name: Tensor.new((1, *shape)) for name, shape in shapes.items()}
        with _refusing("its shapes are unusual"), subnormals_flushed():
            tensors = trace(plan, self._nodes, self._constants | inputs)
            copies = [_output(plan, name, tensors.get(name)) for name in outputs]
            return Program(plan, list(inputs.values()), copies, self.cores)

    def _read(self, graph: EditableGraph) -> None:
        """Keep only what compiling needs, as plain values."""
        opsets = [version for domain, version in graph.opsets.items() if domain in _ONNX_DOMAINS]
        require(opsets and min(opsets) >= OLDEST_OPSET, f"its opset is older than {OLDEST_OPSET}")
        texts = graph.metadata.values()
        require(all(isinstance(text, str) for text in texts), "its text is damaged")
        kinds = {tensor.type.tensor_type.elem_type for tensor in graph.inputs}
        require(kinds <= {TensorProto.FLOAT}, "its inputs are not float32")
        self.metadata = graph.metadata
        self.input_shapes, self.float_outputs = graph.input_axes(), graph.float_outputs()
        self._constants = {name: Tensor(_plain(array)) for name, array in graph.constants.items()}
        self._nodes = [_node(node) for node in graph.nodes]
        self.weight_bytes = sum(tensor.view.nbytes for tensor in self._constants.values())


@contextmanager
def _refusing(cause: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise MiaiError("there is not enough memory for this network") from None
    except _UNUSUAL as error:
        raise UnsupportedError(cause) from error


def _output(plan: Plan, name: str, tensor: Any) -> Tensor:
    is_plain = isinstance(tensor, Tensor) and tensor.view.dtype == np.float32
    require(is_plain and tensor.shape[:1] == (1,), f"its {name} is unusual")
    return plan.copy(tensor, Tensor.new(tensor.shape))


def _plain(array: np.ndarray) -> np.ndarray:
    require(array.dtype.kind in "fiub", f"it has constants of type {array.dtype}")
    return array


def _node(node: NodeProto) -> Node:
    values = {
        name: _plain(to_array(value)) if isinstance(value, TensorProto) else value
        for name, value in attributes(node).items()
    }
    operator = node.op_type if node.domain in _ONNX_DOMAINS else f"{node.domain}.{node.op_type}"
    return Node(operator, list(node.input), list(node.output), values)


class CompiledNetwork(Network):
    """A file of the contract on the `miai` back end, in "int16" or "fp32".

    The calls of a large network share out `threads` cores between them.
    """

    backend = "miai"

    def __init__(
        self, model: bytes, precision: str = "int16", threads: int = 1, cpu: Cpu | None = None
    ) -> None:
        self.precision, self._file_size = precision, len(model)
        self._graph = graph = CompiledGraph(model, precision, threads, cpu)
        self.contract = Contract.from_metadata(graph.metadata)
        check_tensors(self.contract, graph.input_shapes, graph.float_outputs)
        self.uses_idle_cores = graph.cores.count > 1
        self._programs = lru_cache(_PROGRAMS)(partial(_compile, graph, self.contract))
        self._lock = threading.Lock()
        run_trial(self, usual_sizes(self.contract)[0])

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        return checked_outputs(self, planes, self.tensors(self.contract.heads, planes, globals))

    def tensors(
        self, names: Sequence[str], planes: np.ndarray, globals: np.ndarray
    ) -> list[np.ndarray]:
        check_inputs(self.contract, planes.shape, globals.shape)
        return self._program(names, *planes.shape[2:]).run([planes, globals])

    def best_batch(self, points: int) -> int:
        return cpu_batch(points, self._file_size)

    def prepare(self, width: int, height: int) -> None:
        with suppress(MiaiError):  # which `run` will raise again, to someone who can report it
            self._program(self.contract.heads, height, width)

    def _program(self, names: Sequence[str], height: int, width: int) -> Program:
        with self._lock:
            return self._programs(tuple(names), height, width)


def _compile(
    graph: CompiledGraph, contract: Contract, names: Sequence[str], height: int, width: int
) -> Program:
    contract.check_board(width, height)
    features = input_counts(contract)
    shapes = (features.planes, height, width), (features.globals,)
    return graph.compile(dict(zip(INPUTS, shapes, strict=True)), names)
