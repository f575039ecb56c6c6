"""The networks that play the games: loaded from files, or copied from a model in training."""

import copy
import threading
from collections.abc import Callable
from weakref import WeakValueDictionary

import numpy as np
import torch

from engine.networks.contract import Outputs
from engine.networks.dynamics import LearnedModel, Prediction, has_dynamics
from engine.networks.gpu.queue import QueuedNetwork
from engine.networks.loading import on_cpu
from engine.networks.network import Network, checked_outputs
from engine.networks.onnxruntime.int8.quantise import quantise
from engine.networks.onnxruntime.int8.weights import weight_limit
from engine.networks.onnxruntime.network import GpuNetwork, RuntimeNetwork
from engine.networks.samples import sample_games
from engine.networks.torch.network import TorchNetwork
from training.core.config import SelfPlayConfig
from training.core.hardware import Hardware, padding_rows
from training.models.blocks import fold_norms
from training.models.muzero.export import View, views_of
from training.models.muzero.model import MuZero
from training.models.network import PolicyValueNetwork, activated

CALIBRATION_GAMES = 6
FILE_BATCH, MODEL_BATCH = 1_024, 256

Player = Network | LearnedModel

POINTS_A_CALL = 1 << 19  # bounds the device's memory: 1,024 boards of 19x19, or 4,096 of 9x9


class LiveNetwork(QueuedNetwork):
    """Answers as `model` did at the last `refresh`, and joins all callers' positions into batches.

    It outlasts its weights, so that actors who are in the middle of a move share one queue still.
    """

    def __init__(self, model: PolicyValueNetwork, hardware: Hardware) -> None:
        self._model, self._hardware = model, hardware
        super().__init__(_Snapshot(model, hardware))

    def refresh(self) -> None:
        """Take the model's latest weights. This must be done between the trainer's steps."""
        self.inner = _Snapshot(self._model, self._hardware)


class _Snapshot(Network):
    """A copy of the weights, so that no call sees half of a step."""

    backend = "torch"
    calls_overlap = False

    def __init__(self, model: PolicyValueNetwork, hardware: Hardware) -> None:
        self.contract, self._hardware = model.contract(), hardware
        self.device, self.precision = hardware
        self._model = fold_norms(copy.deepcopy(model).eval()).requires_grad_(False)

    def best_batch(self, points: int) -> int:
        return 1 << (POINTS_A_CALL // points).bit_length() - 1

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        inputs = {"planes": torch.from_numpy(planes), "globals": torch.from_numpy(globals)}
        rows = padding_rows(len(planes), self.best_batch(planes[0, 0].size), self.device)
        padded = {name: tensor.to(self.device)[rows] for name, tensor in inputs.items()}
        with self._hardware.autocast():
            outputs = self._model(self._hardware.place(padded))
        heads = [activated(h, outputs[h][: len(planes)].float()) for h in self.contract.heads]
        return checked_outputs(self, planes, [head.cpu().numpy() for head in heads])


class LiveModel(LearnedModel):
    """A MuZero as it is now, run by PyTorch on a device. Its states come back for the search."""

    def __init__(self, model: MuZero, device: str) -> None:
        self._device, config = device, model.config
        self._views = views_of(fold_norms(copy.deepcopy(model).to(device).eval()))
        self.features, self.discount = config.network.features, config.muzero.discount
        self.stages, self.state_size = len(self._views) - 1, self._views[0].state_size
        self.moves, self.chance_codes = model.layers.actions, config.model.chance_codes

    def represent(self, planes: np.ndarray, globals: np.ndarray) -> Prediction:
        return self._call(self._views[0], planes, globals)

    def step(self, stage: int, states: np.ndarray, choices: np.ndarray) -> Prediction:
        return self._call(self._views[1 + stage], states, choices.astype(np.int64))

    @torch.no_grad()
    def _call(self, view: View, *arrays: np.ndarray) -> Prediction:
        count = len(arrays[0])
        rows = padding_rows(count, MODEL_BATCH, self._device)
        found = view(*(torch.from_numpy(array).to(self._device)[rows] for array in arrays))
        named = zip(view.outputs, found, strict=True)
        return Prediction(
            **{k: v[:count].cpu().numpy() for k, v in named if k in Prediction._fields}
        )


Weights = bytes | LiveNetwork | LiveModel  # an ONNX file, or a model that needs none
Load = Callable[[Weights], Player]


def loader(device: str, config: SelfPlayConfig) -> Load:
    """Return a loader for the CPU, or for one of ONNX Runtime's devices."""
    return _shared(lambda model: _open(model, device, config))


def torch_loader(device: str) -> Load:
    """Return a loader for the learner's GPU, which joins the calls of all actors into batches."""
    return _shared(lambda model: QueuedNetwork(TorchNetwork(model, "fp32", device, FILE_BATCH)))


def _shared(open_network: Callable[[bytes], Network]) -> Load:
    """Let all who load the same file share one network, for as long as any of them keeps it."""
    loaded: WeakValueDictionary[bytes, Player] = WeakValueDictionary()
    lock = threading.Lock()

    def load(model: Weights) -> Player:
        if not isinstance(model, bytes):
            return model
        with lock:
            if not (player := loaded.get(model)):
                player = LearnedModel(model) if has_dynamics(model) else open_network(model)
                loaded[model] = player
            return player

    return load


def _open(model: bytes, device: str, config: SelfPlayConfig) -> Network:
    if device != "cpu":
        return GpuNetwork(model, "fp32", device, config.parallel_games)
    if config.precision == "int8":
        return _in_int8(model, list(config.shares))
    return on_cpu(model) if config.precision == "int16" else RuntimeNetwork(model)


def _in_int8(model: bytes, sizes: list[int]) -> Network:
    """Quantise after a brief calibration and no check: a little noise does self-play no harm."""
    sizes = (sizes * CALIBRATION_GAMES)[: max(CALIBRATION_GAMES, len(sizes))]
    games = sample_games(RuntimeNetwork(model), sizes, len(model), report=lambda _: None)
    samples = [sample for game in games for sample in game]
    return RuntimeNetwork(quantise(model, samples, weight_limit()), "int8")
