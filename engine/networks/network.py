"""A network that is ready to run."""

import threading
from functools import lru_cache, partial

import numpy as np
from onnxruntime import InferenceSession

from engine.errors import MiaiError
from engine.networks.contract import INPUTS, Contract, Outputs
from engine.networks.devices import DeviceError, default_batch, gpu_session
from engine.networks.dynamics import LearnedModel, has_dynamics
from engine.networks.games import feature_set, usual_sizes
from engine.networks.runtime import cpu_session, explained

_TRIAL_SIZE = 5  # quick even for the largest network
_GPU_SESSIONS = 3  # each holds the weights, for one board size


class Network:
    """A file of the contract on the CPU. Raises MiaiError if the file breaks the contract."""

    device = "cpu"
    fixed_batch: int | None = None
    learned_model: LearnedModel | None = None  # a MuZero file's, which always runs on the CPU

    def __init__(self, model: bytes, precision: str = "fp32") -> None:
        self.precision, self.file_size = precision, len(model)
        self._session = cpu_session(model)
        self.contract = Contract.from_metadata(self._session.get_modelmeta().custom_metadata_map)
        _check_tensors(self._session, self.contract)
        self._try(self.contract.nearest_size(_TRIAL_SIZE))
        if has_dynamics(model):
            self.learned_model = _learned_model(model, self.contract)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        """Any batch size and board size. Safe from several threads; one CPU thread a call."""
        height, width = planes.shape[2:]
        self.contract.check_board(width, height)
        arrays = self._infer(planes, globals)
        widths = self.contract.output_widths(height * width)
        for (head, numbers), array in zip(widths.items(), arrays, strict=True):
            if array.shape != (len(planes), numbers):
                expected = (len(planes), numbers)
                raise MiaiError(f"the network's {head} has shape {array.shape}, not {expected}")
            if not np.isfinite(array).all():
                raise MiaiError(f"the network's {head} is not a finite number in {self.precision}")
        return Outputs(**dict(zip(widths, arrays, strict=True)))

    def _infer(self, planes: np.ndarray, globals: np.ndarray) -> list[np.ndarray]:
        with explained("the network cannot be run"):
            return self._session.run(self.contract.heads, {"planes": planes, "globals": globals})

    def _try(self, size: int) -> None:
        inputs = feature_set(self.contract)
        planes = np.zeros((2, inputs.planes, size, size), np.float32)
        planes[:, 0] = 1  # which a network may take for the extent of the board
        self.run(planes, np.zeros((2, inputs.globals), np.float32))


class GpuNetwork(Network):
    """Pads or splits each call to one batch size, since GPUs plan anew for every shape.

    A fault of the file raises MiaiError, and one of the device DeviceError.
    """

    fixed_batch: int

    def __init__(self, model: bytes, precision: str, device: str, batch: int | None) -> None:
        on_cpu = Network(model, precision)
        self.contract, self.precision, self.device = on_cpu.contract, precision, device
        self.learned_model = on_cpu.learned_model
        self.fixed_batch = batch or default_batch(device)
        self._axes = [axis for tensor in _inputs(on_cpu._session) for axis in tensor.shape]
        self._session_for = lru_cache(_GPU_SESSIONS)(partial(gpu_session, model, device, precision))
        self._lock = threading.Lock()  # DirectML and WebGPU allow one call at a time
        try:
            self._try(usual_sizes(self.contract)[0])
        except DeviceError:
            raise
        except MiaiError as error:  # which the CPU did not meet
            raise DeviceError(f"device {device} failed: {error}") from None

    def _infer(self, planes: np.ndarray, globals: np.ndarray) -> list[np.ndarray]:
        count = len(planes)
        rows = np.arange(-(-count // self.fixed_batch) * self.fixed_batch) % count
        batches = [self._batch(planes[r], globals[r]) for r in rows.reshape(-1, self.fixed_batch)]
        return [np.concatenate(parts)[:count] for parts in zip(*batches, strict=True)]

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


def _inputs(session: InferenceSession) -> list:
    return sorted(session.get_inputs(), key=lambda tensor: INPUTS.index(tensor.name))


def _check_tensors(session: InferenceSession, contract: Contract) -> None:
    if {tensor.name for tensor in session.get_inputs()} != set(INPUTS):
        raise MiaiError(f"the network's inputs must be {' and '.join(INPUTS)}")
    features = feature_set(contract)
    for tensor, count in zip(_inputs(session), (features.planes, features.globals), strict=True):
        if tensor.shape[1:2] != [count]:
            raise MiaiError(
                f"the network's {tensor.name} have shape {tensor.shape}, "
                f"but {contract.features} has {count} of them"
            )
    outputs = {tensor.name: tensor.type for tensor in session.get_outputs()}
    for head in contract.heads:
        if outputs.get(head) != "tensor(float)":
            raise MiaiError(f"the network lists a {head} head, but has no such float32 output")
