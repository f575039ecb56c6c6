"""The `selfplay` command: its parts, put together."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import torch

from engine.networks.loading import usable_devices
from engine.networks.network import GpuNetwork, Network
from training.config import Config, read_changes
from training.hardware import Hardware
from training.losses import head_losses
from training.selfplay.coach import Coach
from training.selfplay.defaults import GPU_CORES, suited
from training.selfplay.go import GoRulebook
from training.selfplay.rulebook import Rulebook
from training.selfplay.source import SelfPlay
from training.selfplay.store import GameStore
from training.wiring import new_network, new_trainer, open_run

GAMES_FILE = "games.sqlite"
RULEBOOKS: dict[str, Callable[[int], Rulebook]] = {"go": GoRulebook}


def selfplay(options: Namespace) -> None:
    changes = _changes(options)
    asked = Config().updated(changes).selfplay
    on_gpu = Hardware.choose(options.device, "fp32").device != "cpu"
    device = usable_devices()[0] if on_gpu else "cpu"
    threads = options.threads or torch.get_num_threads()
    defaults = suited(asked, options.minutes, threads if device == "cpu" else GPU_CORES)
    with open_run(options, defaults, changes) as (run, hardware):
        config, network = run.config.selfplay, new_network(run)
        rulebook = RULEBOOKS[config.game](config.size)
        with (
            closing(GameStore(run.folder / GAMES_FILE, rulebook.blank)) as store,
            closing(SelfPlay(rulebook, run.config, store, threads)) as source,
        ):
            board = f"{config.size}x{config.size} {config.game}"
            print(
                f"playing {board} by {config.algorithm} on {device}, from game {store.games + 1:,}"
            )
            losses = head_losses(run.config.losses, network.config.heads)
            trainer = new_trainer(run, hardware, network, source, losses)
            load = _loader(device, config.parallel_games)
            Coach(run, trainer, source, rulebook, load).train(options.minutes)


def _changes(options: Namespace) -> dict[str, Any]:
    flags = {name: getattr(options, name) for name in ("game", "size", "algorithm")}
    settings = [f"selfplay.{name}={value}" for name, value in flags.items() if value is not None]
    return read_changes(options.config, options.set + settings)


def _loader(device: str, batch: int) -> Callable[[bytes], Network]:
    if device == "cpu":
        return Network
    return partial(GpuNetwork, precision="fp32", device=device, batch=batch)
