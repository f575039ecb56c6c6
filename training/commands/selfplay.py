"""The `selfplay` command, which sets up all that the loop of self-play needs."""

from argparse import Namespace
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from engine.errors import MiaiError
from engine.networks.choices import usual_cpu_threads
from engine.networks.trial import usable_devices
from training.commands.runs import new_muzero, new_network, new_trainer, open_run, wants_gpu
from training.core.config import (
    EXPLOITERS,
    MUZEROS,
    RANDOM_TURN_HEX,
    Config,
    SelfPlayConfig,
    read_changes,
)
from training.core.hardware import Hardware
from training.core.run import Run
from training.core.trainer import Trainer
from training.environments.catalogue import check_confirmed, environment_of
from training.environments.environment import Environment, State
from training.environments.simulators import SimulatorState
from training.losses.selfplay import selfplay_losses
from training.models.building import Model
from training.models.muzero.model import MuZero
from training.replay.buffer import ReplayBuffer, ReplayWindow, Sampler
from training.replay.positions import PositionSampler
from training.replay.store import GameStore
from training.replay.unrolls import UnrollSampler
from training.schedules.diagnostics import RandomTurnSchedule, ValueStageSchedule
from training.schedules.league import LeagueSchedule
from training.schedules.population import Population, PopulationSchedule
from training.schedules.ratings import EloSchedule
from training.schedules.returns import ReturnSchedule
from training.search.networks import loader, torch_loader
from training.selfplay.defaults import suited, usual_size, with_norms_frozen_in_time
from training.selfplay.loop import Schedule, train_by_selfplay
from training.selfplay.workers import BackgroundThreads, Threads, Workers

FLAGS = ("game", "size", "algorithm", "opponents", "against")  # each is a key of [selfplay]


def run(options: Namespace) -> None:
    changes = _changes(options)
    asked = _asked(changes)
    on_gpu = wants_gpu(options)
    options.threads = options.threads or (usual_cpu_threads if on_gpu else torch.get_num_threads)()
    defaults = suited(asked, options.minutes, options.threads, on_gpu)
    with open_run(options, defaults, changes) as (run, hardware), ExitStack() as opened:
        run.config = with_norms_frozen_in_time(run.config)
        config, new_schedule = run.config.selfplay, _schedule_for(run.config)
        check_confirmed(config, asked.game)
        live = None
        if _plays_beside(hardware):
            torch.set_num_threads(1)  # idle ones would spin on the actors' cores
            device, load = hardware.device, torch_loader(hardware.device)
            if not options.cluster:
                live = Hardware(device) if config.precision == "fp32" else hardware
        else:
            device = usable_devices()[0] if on_gpu else "cpu"
            load = loader(device, config)
        environments = {size: environment_of(run.config, size) for size in config.shares}
        _fit_model(run, environments[config.size].blank)
        model = _new_model(run)
        replay = _open_replay(run, environments, model, opened)
        # With the count in the seed, a resumed run does not play its first games again.
        random = np.random.default_rng([run.config.training.seed, replay.games])
        workers: Workers
        if options.cluster:
            from training.selfplay.cluster import Cluster  # needs an extra

            workers = Cluster(options.cluster, run.config, random, run.charge)
        else:
            threads = BackgroundThreads if _plays_beside(hardware) else Threads
            workers = threads(environments, config, load, options.threads, random)
        opened.callback(workers.close)
        boards = ", ".join(f"{n}x{n}" for n in environments) + " " if config.has_board else ""
        stays = config.learns_dynamics and not (live and run.config.model.halvings)
        place = "a cluster" if options.cluster else "cpu" if stays else device
        print(
            f"playing {boards}{config.game} by {config.algorithm} on {place}, "
            f"from game {replay.games + 1:,}"
        )
        trainer = _new_trainer(run, hardware, model, replay)
        schedule = new_schedule(run, trainer, replay, environments[config.size], load, live)
        train_by_selfplay(schedule, workers, options.minutes)


def _plays_beside(hardware: Hardware) -> bool:
    """Say whether games are played on the learner's device while it learns."""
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
    """Return only what the defaults hang on: the rest may make sense only in a resumed run."""
    settings = changes["selfplay"]
    if isinstance(settings, dict):
        settings = {key: value for key, value in settings.items() if key in FLAGS}
    asked = Config().updated({"selfplay": settings}).selfplay
    return asked if "size" in settings else replace(asked, size=usual_size(asked))


def _fit_model(run: Run, blank: State) -> None:
    """Give the model of a simulator the shapes of its observations and actions."""
    if isinstance(blank, SimulatorState):
        shapes = {
            "observation": blank.inputs("").planes.shape,
            "actions": len(blank.legal_moves()),
            "past_actions": len(blank.past_actions) * blank.step.has_frames,
        }
        run.config = run.config.updated({"model": shapes})
        if run.resumed and run.resumed.config.model != run.config.model:
            raise MiaiError(
                f"the run in {run.folder} had other observations or actions: choose another --out"
            )


def _new_model(run: Run) -> Model:
    config = run.config.selfplay
    return (new_muzero if config.learns_dynamics else new_network)(run, config.board_game)


def _open_replay(
    run: Run, environments: dict[int, Environment], model: Model, opened: ExitStack
) -> ReplayBuffer:
    config, windows = run.config, {}
    for size, environment in environments.items():
        name = "games.sqlite" if size == config.selfplay.size else f"games-{size}.sqlite"
        store = opened.enter_context(closing(GameStore(run.folder / name, environment.blank)))
        sampler: Sampler
        if isinstance(model, MuZero):
            sampler = UnrollSampler(environment, config, model.layers.support)
        else:
            sampler = PositionSampler(environment, config)
        windows[size] = ReplayWindow(size, config, store, sampler)
    return ReplayBuffer(windows, config)


def _new_trainer(
    run: Run, hardware: Hardware, model: Model, replay: ReplayBuffer
) -> Trainer[Model]:
    losses = partial(selfplay_losses, run.config)
    if run.config.population.size > 1:
        return Population(model, replay, losses, run.config, hardware)
    return new_trainer(run, hardware, model, replay, losses(model))


def _schedule_for(config: Config) -> type[Schedule]:
    """Choose the schedule that a run needs, and refuse settings that cannot go together."""
    selfplay = config.selfplay
    reasons: dict[str, tuple[bool, type[Schedule]]] = {
        f"the game {selfplay.game}": (
            selfplay.game == RANDOM_TURN_HEX or not selfplay.has_board,
            RandomTurnSchedule if selfplay.has_board else ReturnSchedule,
        ),
        "a population": (config.population.size > 1, PopulationSchedule),
        f"the opponents {selfplay.opponents!r}": (selfplay.opponents != "self", LeagueSchedule),
        "alphago-value": (selfplay.algorithm == "alphago-value", ValueStageSchedule),
    }
    needed = {reason: schedule for reason, (applies, schedule) in reasons.items() if applies}
    if len(needed) > 1:
        raise MiaiError(f"{' and '.join(needed)} cannot be used together")
    schedule = next(iter(needed.values()), EloSchedule)
    _check(config, schedule)
    return schedule


def _check(config: Config, schedule: type[Schedule]) -> None:
    selfplay = config.selfplay
    if schedule in (RandomTurnSchedule, ReturnSchedule) and not selfplay.learns_dynamics:
        raise MiaiError(
            f"{selfplay.game} needs an algorithm that learns its rules: {', '.join(MUZEROS)}"
        )
    if selfplay.opponents in EXPLOITERS and not selfplay.against:
        raise MiaiError("an exploiter needs a network or a run to play --against")
    if selfplay.against and schedule not in (LeagueSchedule, ValueStageSchedule):
        raise MiaiError("--against needs --opponents other than self")
    if selfplay.learns_dynamics and selfplay.sizes:
        raise MiaiError("a learned model knows one board: selfplay.sizes must be empty")
    if selfplay.learns_dynamics and (config.losses.path or config.losses.feature):
        raise MiaiError("PCZero's losses are for algorithms that are given the rules")
    if selfplay.is_atari and not config.model.halvings:
        raise MiaiError("Atari's frames need model.halvings to be at least 1")
    if selfplay.has_board and config.model.chance_codes > selfplay.size**2:
        raise MiaiError("model.chance_codes cannot be more than the points of the board")
