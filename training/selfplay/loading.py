"""From freshly exported weights to a network that plays the games."""

from collections.abc import Callable
from weakref import WeakValueDictionary

from engine.networks.dynamics import LearnedModel, has_dynamics
from engine.networks.loading import on_cpu
from engine.networks.network import Network
from engine.networks.onnxruntime.int8.quantise import quantise
from engine.networks.onnxruntime.int8.weights import weight_limit
from engine.networks.onnxruntime.network import GpuNetwork, RuntimeNetwork
from engine.networks.samples import sample_games
from training.config import SelfPlayConfig

CALIBRATION_GAMES = 6

Player = Network | LearnedModel
Load = Callable[[bytes], Player]


def loader(device: str, config: SelfPlayConfig) -> Load:
    """All who load the same file share one network, for as long as any of them keeps it."""
    loaded: WeakValueDictionary[bytes, Player] = WeakValueDictionary()

    def load(model: bytes) -> Player:
        return loaded.get(model) or loaded.setdefault(model, _open(model, device, config))

    return load


def _open(model: bytes, device: str, config: SelfPlayConfig) -> Player:
    if has_dynamics(model):
        return LearnedModel(model)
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
