"""The steps that every command that trains begins with."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from engine.errors import MiaiError
from engine.networks.games import game_of
from training.config import Config
from training.hardware import Hardware
from training.models.growth import inherit
from training.models.network import PolicyValueNetwork
from training.parts import Loss, Source
from training.run import Run, claim
from training.trainer import Trainer


@contextmanager
def open_run(
    options: Namespace, defaults: Config, changes: dict[str, Any]
) -> Iterator[tuple[Run, Hardware]]:
    with claim(options.out):
        run = Run(options.out, options.command, defaults, changes, options.start)
        if options.threads:
            torch.set_num_threads(options.threads)
        torch.manual_seed(run.config.training.seed)
        yield run, Hardware.choose(options.device, run.config.training.precision)


def new_network(run: Run, game: str = "go") -> PolicyValueNetwork:
    network = PolicyValueNetwork(run.config.network)
    for other in network.game, run.start and game_of(run.start.config.network.features):
        if other and other != game:
            raise MiaiError(f"this run is of {game}, but the network's features are for {other}")
    if run.start:
        inherit(network, run.start.network())
    return network


def new_trainer(
    run: Run, hardware: Hardware, network: PolicyValueNetwork, source: Source, losses: list[Loss]
) -> Trainer[PolicyValueNetwork]:
    trainer = Trainer(network, source, losses, run.config.training, hardware)
    if run.start:
        trainer.adopt_loss_modules(run.start.trainer)
    weights = sum(weight.numel() for weight in network.parameters())
    print(f"training {weights:,} weights on {hardware.device} in {hardware.precision}", flush=True)
    return trainer
