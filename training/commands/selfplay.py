"""The `selfplay` command: its parts, put together."""

from argparse import Namespace
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from engine.errors import MiaiError
from engine.networks.choices import usual_cpu_threads
from engine.networks.loading import usable_devices
from training.commands.wiring import new_muzero, new_network, new_trainer, open_run, wants_gpu
from training.core.config import GYM, Config, SelfPlayConfig, read_changes
from training.core.hardware import Hardware
from training.core.parts import Loss
from training.core.run import Run
from training.core.trainer import Trainer
from training.environments.choosing import rulebook_of
from training.environments.rulebook import Rulebook
from training.losses.consistency import consistency_losses
from training.losses.heads import head_losses
from training.losses.policy_gradient import policy_gradient_loss
from training.models.building import Model
from training.muzero.losses import muzero_losses
from training.muzero.model import MuZero
from training.muzero.unrolls import Unroller
from training.population import Population
from training.replay.store import GameStore
from training.replay.window import Replay, Replayer
from training.schedules.choosing import coach_for
from training.selfplay.defaults import suited
from training.selfplay.loading import Load, loader, torch_loader
from training.selfplay.mixture import Mixture
from training.selfplay.source import SelfPlay
from training.selfplay.workers import BackgroundThreads, Threads, Workers

FLAGS = ("game", "size", "algorithm", "opponents", "against")  # each is a key of [selfplay]


def selfplay(options: Namespace) -> None:
    changes = _changes(options)
    asked = _asked(changes)
    on_gpu = wants_gpu(options)
    options.threads = options.threads or (usual_cpu_threads if on_gpu else torch.get_num_threads)()
    defaults = suited(asked, options.minutes, options.threads, on_gpu)
    with open_run(options, defaults, changes) as (run, hardware), ExitStack() as opened:
        config, coach = run.config.selfplay, coach_for(run.config)
        if ":" in config.game.removeprefix(GYM) and config.game != asked.game:
            raise MiaiError(f"this run would import a module: confirm with --game {config.game}")
        features, live = run.config.network.features, None
        if _plays_beside(hardware):
            torch.set_num_threads(1)  # idle ones would spin on the actors' cores
            device, load = hardware.device, torch_loader(hardware.device)
            if not options.cluster:
                live = Hardware(device) if config.precision == "fp32" else hardware
        else:
            device = usable_devices()[0] if on_gpu else "cpu"
            load = loader(device, config)
        rulebooks = {size: rulebook_of(config.game, size, features) for size in config.shares}
        model = _new_model(run)
        source = _open_source(run, options, rulebooks, model, load, hardware, opened)
        boards = ", ".join(f"{size}x{size}" for size in rulebooks) + " " if config.has_board else ""
        place = "a cluster" if options.cluster else "cpu" if config.learns_dynamics else device
        print(
            f"playing {boards}{config.game} by {config.algorithm} on {place}, "
            f"from game {source.games + 1:,}"
        )
        trainer = _new_trainer(run, hardware, model, source)
        coach(run, trainer, source, rulebooks[config.size], load, live).train(options.minutes)


def _plays_beside(hardware: Hardware) -> bool:
    """Whether games are played on the learner's device while it learns."""
    return hardware.is_gpu and hardware.is_thread_safe


def _changes(options: Namespace) -> dict[str, Any]:
    changes = read_changes(options.config, options.set)
    flags = {"selfplay": {name: getattr(options, name) for name in FLAGS}}
    flags["selfplay"]["against"] = options.against and list(map(str, options.against))
    for section, values in (flags | {"population": {"size": options.population}}).items():
        if isinstance(settings := changes.setdefault(section, {}), dict):
            settings |= {key: value for key, value in values.items() if value is not None}
    return changes


def _asked(changes: dict[str, Any]) -> SelfPlayConfig:
    """Only what the defaults hang on: the rest may make sense only in the run that is resumed."""
    settings = changes["selfplay"]
    if isinstance(settings, dict):
        settings = {key: value for key, value in settings.items() if key in FLAGS}
    return Config().updated({"selfplay": settings}).selfplay


def _new_model(run: Run) -> Model:
    config = run.config.selfplay
    game = config.game.removeprefix("random-turn-")
    return new_muzero(run, game) if config.learns_dynamics else new_network(run, game)


def _open_source(
    run: Run,
    options: Namespace,
    rulebooks: dict[int, Rulebook],
    model: Model,
    load: Load,
    hardware: Hardware,
    opened: ExitStack,
) -> Mixture:
    config, stores = run.config, {}
    for size, rulebook in rulebooks.items():
        name = "games.sqlite" if size == config.selfplay.size else f"games-{size}.sqlite"
        stores[size] = opened.enter_context(closing(GameStore(run.folder / name, rulebook.blank)))
    # With the count in the seed, a resumed run does not play its first games again.
    random = np.random.default_rng([config.training.seed, sum(s.games for s in stores.values())])
    workers: Workers
    if options.cluster:
        from training.selfplay.cluster import Cluster  # needs an extra

        workers = Cluster(options.cluster, config, random, run.charge)
    else:
        threads = BackgroundThreads if _plays_beside(hardware) else Threads
        workers = threads(rulebooks, config.selfplay, load, options.threads, random)
    opened.callback(workers.close)
    sources = {
        size: SelfPlay(size, config, stores[size], workers, _replay(rulebook, config, model))
        for size, rulebook in rulebooks.items()
    }
    return Mixture(sources, workers, config)


def _replay(rulebook: Rulebook, config: Config, model: Model) -> Replay:
    if isinstance(model, MuZero):
        return Unroller(rulebook, config, model.body.support)
    return Replayer(rulebook, config)


def _new_trainer(run: Run, hardware: Hardware, model: Model, source: Mixture) -> Trainer[Model]:
    if run.config.population.size > 1:
        return Population(model, source, partial(_losses, run.config), run.config, hardware)
    return new_trainer(run, hardware, model, source, _losses(run.config, model))


def _losses(config: Config, model: Model) -> list[Loss]:
    weights, heads = config.losses, config.network.heads
    if isinstance(model, MuZero):
        return muzero_losses(weights, model)
    if config.selfplay.algorithm == "alphago-policy":
        others = head_losses(replace(weights, policy=0), heads)
        return [Loss("policy_gradient", weights.policy, policy_gradient_loss), *others]
    return head_losses(weights, heads) + consistency_losses(weights, model)
