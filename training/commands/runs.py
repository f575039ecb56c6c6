"""Opening a run and making its model and trainer, as every command that trains does."""

import math
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
from torch import nn

from engine.errors import MiaiError
from engine.games.table import game_of
from training.core.checkpoint import Checkpoint
from training.core.config import Config
from training.core.hardware import Hardware, keep_freed_memory
from training.core.run import Run, claim
from training.core.trainer import Loss, Source, Trainer
from training.models.building import Model, inherit, new_model, trained_model
from training.models.network import PolicyValueNetwork

Trained = TypeVar("Trained", bound=nn.Module)


@contextmanager
def open_run(
    options: Namespace, defaults: Config, changes: dict[str, Any]
) -> Iterator[tuple[Run, Hardware]]:
    with claim(options.out):
        run = Run(options.out, options.command, defaults, changes, options.start)
        if "uncertainty" in run.config.network.heads and options.command != "distill":
            raise MiaiError("only distill trains the uncertainty head: change network.heads")
        if options.threads:
            torch.set_num_threads(options.threads)
        keep_freed_memory()
        torch.manual_seed(run.config.training.seed)
        try:
            yield run, Hardware.choose(options.device, run.config.training.precision)
        except torch.OutOfMemoryError:
            raise MiaiError("the GPU is out of memory: set a smaller training.batch") from None


def wants_gpu(options: Namespace) -> bool:
    """Say whether a GPU will train, before the run is opened: a new one's defaults hang on it."""
    return Hardware.choose(options.device, "fp32").is_gpu


def new_network(run: Run, game: str = "go") -> PolicyValueNetwork:
    network = PolicyValueNetwork(run.config.network)
    _check_game(run, game)
    if run.start:
        if not isinstance(trained := trained_model(run.start), PolicyValueNetwork):
            raise MiaiError("only a run of the MuZero family can --start from one")
        inherit(network, trained)
    return network


def new_muzero(run: Run, game: str) -> Model:
    model = new_model(run.config)
    _check_game(run, game)
    if run.start:
        try:
            model.load_state_dict(trained_model(run.start).state_dict())
        except RuntimeError:
            raise MiaiError("a MuZero can --start only from one of the same shape") from None
    return model


def _check_game(run: Run, game: str) -> None:
    for config in run.config, (run.start or run).config:
        if (other := config.network.game or game_of(config.network.features)) and other != game:
            raise MiaiError(f"this run is of {game}, but the network's features are for {other}")


def new_trainer(
    run: Run,
    hardware: Hardware,
    network: Trained,
    source: Source,
    losses: list[Loss],
    threads: int = 1,
) -> Trainer[Trained]:
    trainer = Trainer(network, source, losses, run.config.training, hardware, threads)
    if run.start:
        trainer.adopt_loss_modules(run.start.trainer)
    weights = sum(weight.numel() for weight in network.parameters())
    print(f"training {weights:,} weights on {hardware.device} in {hardware.precision}", flush=True)
    return trainer


def trained_sizes(checkpoint: Checkpoint) -> tuple[int, ...]:
    """Return the board sizes of a run, the most usual first, or none if it drew on all sizes."""
    if checkpoint.command == "selfplay":
        return checkpoint.config.selfplay.trained_sizes
    if checkpoint.command == "supervised":
        return tuple(checkpoint.trainer.get("source", {}).get("sizes", ()))
    shares = dict(
        zip(checkpoint.config.distill.sizes, checkpoint.config.distill.size_shares, strict=True)
    )
    is_all = math.isclose(sum(shares.values()), 1)
    return tuple(sorted(filter(shares.get, shares), key=lambda n: -shares[n])) if is_all else ()
