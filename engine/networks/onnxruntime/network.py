"""Networks that ONNX Runtime runs, on the CPU or on a GPU."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import MiaiError
from engine.networks.choices import Device
from engine.networks.contract import INPUTS, Contract, Outputs
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.dynamics import LearnedModel, has_dynamics
from engine.networks.gpu.network import FixedShapeNetwork, Plan, Report, Shape
from engine.networks.network import (
    Network,
    check_inputs,
    check_tensors,
    checked_outputs,
    cpu_batch,
    empty_boards,
    run_trial,
)
from engine.networks.onnxruntime.devices import GPUS, default_batch, require_installed
from engine.networks.onnxruntime.runtime import cpu_session, explained

if TYPE_CHECKING:
    from engine.networks.graph import EditableGraph


class RuntimeNetwork(Network):
    """A file of the contract on the CPU, a core a call. Raises MiaiError if the file is unfit."""

    backend = "onnxruntime"

    def __init__(self, model: bytes, precision: str = "fp32") -> None:
        self.precision, self._file_size = precision, len(model)
        self._session = session = cpu_session(model)
        with explained("the ONNX file's metadata is damaged"):
            self.contract = Contract.from_metadata(session.get_modelmeta().custom_metadata_map)
        input_shapes = {tensor.name: tensor.shape for tensor in session.get_inputs()}
        floats = [tensor.name for tensor in session.get_outputs() if tensor.type == "tensor(float)"]
        check_tensors(self.contract, input_shapes, floats)
        run_trial(self)
        if has_dynamics(model):
            self.learned_model = _learned_model(model, self.contract)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        return checked_outputs(self, planes, self.tensors(self.contract.heads, planes, globals))

    def tensors(
        self, names: Sequence[str], planes: np.ndarray, globals: np.ndarray
    ) -> list[np.ndarray]:
        check_inputs(self.contract, planes.shape, globals.shape)
        with explained("the network cannot be run"), subnormals_flushed():
            return self._session.run(names, {"planes": planes, "globals": globals})

    def best_batch(self, points: int) -> int:
        return cpu_batch(points, self._file_size)


class GpuNetwork(FixedShapeNetwork):
    """A file of the contract on one of the runtime's GPUs, with a session for each shape."""

    backend = "onnxruntime"
    size_ratio = 4  # each session holds the weights, and TensorRT takes minutes over one

    def __init__(
        self,
        model: bytes,
        precision: str,
        device: str,
        batch: int | None,
        *,
        report: Report | None = None,
    ) -> None:
        require_installed(device)
        batch = batch or default_batch(device)
        super().__init__(model, precision, device, batch, RuntimeNetwork, report)

    def _load(self, model: bytes, graph: EditableGraph) -> None:
        from engine.networks.onnxruntime.sessions import rewritten  # slow to import

        self._axes = [axis for name in INPUTS for axis in graph.input_axes()[name]]
        self._model = rewritten(graph, GPUS[Device.parse(self.device).kind])

    def _plan(self, shape: Shape) -> Plan:
        from engine.networks.onnxruntime.sessions import gpu_plan

        planes, globals = inputs = empty_boards(self.contract, *shape)
        lengths = zip(self._axes, planes.shape + globals.shape, strict=True)
        free_axes = {axis: length for axis, length in lengths if axis and isinstance(axis, str)}
        heads = self.contract.output_widths(shape.height * shape.width)
        return gpu_plan(self._model, self.device, self.precision, free_axes, inputs, heads)


def _learned_model(model: bytes, contract: Contract) -> LearnedModel:
    learned, points = LearnedModel(model), contract.max_size**2
    if contract.min_size != contract.max_size or learned.chance_codes > points:
        raise MiaiError(
            "learned dynamics need one board size, and no more chance codes than points"
        )
    return learned
