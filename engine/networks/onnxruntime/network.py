"""Networks that ONNX Runtime runs, on the CPU or on a GPU."""

import threading
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from engine.errors import MiaiError
from engine.networks.contract import INPUTS, Contract, Outputs
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.dynamics import LearnedModel, has_dynamics
from engine.networks.games import usual_sizes
from engine.networks.network import (
    DeviceError,
    Network,
    check_tensors,
    checked_outputs,
    cpu_batch,
    run_trial,
)
from engine.networks.onnxruntime.devices import default_batch, gpu_session
from engine.networks.onnxruntime.runtime import cpu_session, explained

_GPU_SESSIONS = 3  # each holds the weights, for one board size


class RuntimeNetwork(Network):
    """A file of the contract on the CPU, a core a call. Raises MiaiError if the file is unfit."""

    backend = "onnxruntime"

    def __init__(self, model: bytes, precision: str = "fp32") -> None:
        self.precision, self._file_size = precision, len(model)
        self._session = session = cpu_session(model)
        self.contract = Contract.from_metadata(session.get_modelmeta().custom_metadata_map)
        self.input_shapes = {tensor.name: tensor.shape for tensor in session.get_inputs()}
        floats = [tensor.name for tensor in session.get_outputs() if tensor.type == "tensor(float)"]
        check_tensors(self.contract, self.input_shapes, floats)
        run_trial(self)
        if has_dynamics(model):
            self.learned_model = _learned_model(model, self.contract)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        return checked_outputs(self, planes, self.tensors(self.contract.heads, planes, globals))

    def tensors(
        self, names: Sequence[str], planes: np.ndarray, globals: np.ndarray
    ) -> list[np.ndarray]:
        self.contract.check_board(planes.shape[3], planes.shape[2])
        with explained("the network cannot be run"), subnormals_flushed():
            return self._session.run(names, {"planes": planes, "globals": globals})

    def best_batch(self, points: int) -> int:
        return cpu_batch(points, self._file_size)


class GpuNetwork(Network):
    """A file of the contract on a GPU. A fault of the device raises DeviceError.

    It pads or splits each call to one batch size, since GPUs plan anew for every shape.
    """

    backend = "onnxruntime"
    calls_overlap = False

    def __init__(self, model: bytes, precision: str, device: str, batch: int | None) -> None:
        on_cpu = RuntimeNetwork(model, precision)
        self.contract, self.precision, self.device = on_cpu.contract, precision, device
        self.learned_model = on_cpu.learned_model
        self._batch_size = batch or default_batch(device)
        self._axes = [axis for name in INPUTS for axis in on_cpu.input_shapes[name]]
        self._session_for = lru_cache(_GPU_SESSIONS)(partial(gpu_session, model, device, precision))
        self._lock = threading.Lock()  # DirectML and WebGPU allow one call at a time
        try:
            run_trial(self, usual_sizes(self.contract)[0])
        except DeviceError:
            raise
        except MiaiError as error:  # which the CPU did not meet
            raise DeviceError(f"device {device} failed: {error}") from None

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        self.contract.check_board(planes.shape[3], planes.shape[2])
        count, size = len(planes), self._batch_size
        rows = np.arange(-(-count // size) * size) % count
        batches = [self._batch(planes[r], globals[r]) for r in rows.reshape(-1, size)]
        heads = [np.concatenate(parts)[:count] for parts in zip(*batches, strict=True)]
        return checked_outputs(self, planes, heads)

    def best_batch(self, points: int) -> int:
        return self._batch_size

    def _batch(self, planes: np.ndarray, globals: np.ndarray) -> list[np.ndarray]:
        lengths = zip(self._axes, planes.shape + globals.shape, strict=True)
        free_axes = tuple((axis, length) for axis, length in lengths if isinstance(axis, str))
        with self._lock, explained(f"device {self.device} failed", DeviceError):
            session = self._session_for(free_axes)
            return session.run(self.contract.heads, {"planes": planes, "globals": globals})


def _learned_model(model: bytes, contract: Contract) -> LearnedModel:
    learned, points = LearnedModel(model), contract.max_size**2
    if contract.min_size != contract.max_size or learned.chance_codes > points:
        raise MiaiError(
            "learned dynamics need one board size, and no more chance codes than points"
        )
    return learned
