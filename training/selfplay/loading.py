"""From a player's weights to a network that plays the games."""

import threading
from collections.abc import Callable
from weakref import WeakValueDictionary

from engine.networks.dynamics import LearnedModel, has_dynamics
from engine.networks.gpu.queue import QueuedNetwork
from engine.networks.loading import on_cpu
from engine.networks.network import Network
from engine.networks.onnxruntime.int8.quantise import quantise
from engine.networks.onnxruntime.int8.weights import weight_limit
from engine.networks.onnxruntime.network import GpuNetwork, RuntimeNetwork
from engine.networks.samples import sample_games
from engine.networks.torch.network import TorchNetwork
from training.core.config import SelfPlayConfig
from training.selfplay.live import LiveNetwork

CALIBRATION_GAMES = 6
FILE_BATCH = 1_024

Player = Network | LearnedModel
Weights = bytes | LiveNetwork  # an ONNX file, or a model that needs none
Load = Callable[[Weights], Player]


def loader(device: str, config: SelfPlayConfig) -> Load:
    """For the CPU, or one of ONNX Runtime's devices."""
    return _shared(lambda model: _open(model, device, config))


def torch_loader(device: str) -> Load:
    """For the GPU that the learner is on. The calls of all actors are joined into batches."""
    return _shared(lambda model: QueuedNetwork(TorchNetwork(model, "fp32", device, FILE_BATCH)))


def _shared(open_network: Callable[[bytes], Network]) -> Load:
    """All who load the same file share one network, for as long as any of them keeps it."""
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
    """Calibrated briefly and left unchecked: a little noise does self-play no harm."""
    sizes = (sizes * CALIBRATION_GAMES)[: max(CALIBRATION_GAMES, len(sizes))]
    games = sample_games(RuntimeNetwork(model), sizes, len(model), report=lambda _: None)
    samples = [sample for game in games for sample in game]
    return RuntimeNetwork(quantise(model, samples, weight_limit()), "int8")
