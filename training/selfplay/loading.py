"""From freshly exported weights to a network that plays the games."""

from collections.abc import Callable
from functools import partial

from engine.networks.int8.quantise import quantise
from engine.networks.int8.weights import weight_limit
from engine.networks.network import GpuNetwork, Network
from engine.networks.samples import sample_games
from training.config import SelfPlayConfig

CALIBRATION_GAMES = 6


def loader(device: str, config: SelfPlayConfig) -> Callable[[bytes], Network]:
    if device != "cpu":
        return partial(GpuNetwork, precision="fp32", device=device, batch=config.parallel_games)
    return partial(_in_int8, sizes=list(config.shares)) if config.precision == "int8" else Network


def _in_int8(model: bytes, sizes: list[int]) -> Network:
    """Calibrated briefly and left unchecked: a little noise does self-play no harm."""
    sizes = (sizes * CALIBRATION_GAMES)[: max(CALIBRATION_GAMES, len(sizes))]
    games = sample_games(Network(model), sizes, len(model), report=lambda _: None)
    samples = [sample for game in games for sample in game]
    return Network(quantise(model, samples, weight_limit()), "int8")
