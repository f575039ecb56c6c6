"""The `selfplay` command: its parts, put together."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import torch

from engine.networks.loading import usable_devices
from training.config import Config, read_changes
from training.consistency import consistency_losses
from training.hardware import Hardware
from training.losses import head_losses
from training.run import Run
from training.selfplay.coach import Coach
from training.selfplay.defaults import GPU_CORES, suited
from training.selfplay.go import GoRulebook
from training.selfplay.hex import HexRulebook
from training.selfplay.loading import loader
from training.selfplay.mixture import Mixture
from training.selfplay.rulebook import Rulebook
from training.selfplay.source import SelfPlay
from training.selfplay.store import GameStore
from training.wiring import new_network, new_trainer, open_run

RULEBOOKS: dict[str, Callable[[int], Rulebook]] = {"go": GoRulebook, "hex": HexRulebook}


def selfplay(options: Namespace) -> None:
    changes = _changes(options)
    asked = Config().updated(changes).selfplay
    on_gpu = Hardware.choose(options.device, "fp32").device != "cpu"
    device = usable_devices()[0] if on_gpu else "cpu"
    threads = options.threads or torch.get_num_threads()
    defaults = suited(asked, options.minutes, threads if device == "cpu" else GPU_CORES)
    with open_run(options, defaults, changes) as (run, hardware):
        config = run.config.selfplay
        rulebook, network = RULEBOOKS[config.game](config.size), new_network(run, config.game)
        with ExitStack() as opened:
            sources = {size: _open_source(run, size, threads, opened) for size in config.shares}
            source = Mixture(sources, run.config)
            boards = ", ".join(f"{size}x{size}" for size in sources)
            print(
                f"playing {boards} {config.game} by {config.algorithm} on {device}, "
                f"from game {source.figures()['games'] + 1:,}"
            )
            losses = head_losses(run.config.losses, network.config.heads)
            losses += consistency_losses(run.config.losses, network)
            trainer = new_trainer(run, hardware, network, source, losses)
            Coach(run, trainer, source, rulebook, loader(device, config)).train(options.minutes)


def _open_source(run: Run, size: int, threads: int, opened: ExitStack) -> SelfPlay:
    config = run.config.selfplay
    rulebook = RULEBOOKS[config.game](size)
    path = run.folder / ("games.sqlite" if size == config.size else f"games-{size}.sqlite")
    store = opened.enter_context(closing(GameStore(path, rulebook.blank)))
    return opened.enter_context(closing(SelfPlay(rulebook, run.config, store, threads)))


def _changes(options: Namespace) -> dict[str, Any]:
    flags = {name: getattr(options, name) for name in ("game", "size", "algorithm")}
    settings = [f"selfplay.{name}={value}" for name, value in flags.items() if value is not None]
    return read_changes(options.config, options.set + settings)
