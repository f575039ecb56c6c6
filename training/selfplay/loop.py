"""The loop of self-play, and the schedule that tells it who plays and how to rate them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from engine.storage import write_atomically
from training.core.hardware import Hardware
from training.core.log import Figures
from training.core.run import Run
from training.core.trainer import Trainer
from training.environments.environment import Environment
from training.models.building import Model
from training.models.export import exporter_for
from training.models.muzero.model import MuZero
from training.models.network import PolicyValueNetwork
from training.replay.buffer import ReplayBuffer
from training.search.networks import LiveModel, LiveNetwork, Load, Weights
from training.selfplay.actor import LEARNER, Matchups
from training.selfplay.trajectory import MOST_GAMES, Resignation
from training.selfplay.workers import Finished, Request, Workers

BEST = "best.onnx"


def train_by_selfplay(schedule: "Schedule", workers: Workers, minutes: float | None) -> None:
    """Play, store, learn, rate and publish, to the end of the run or for `minutes`."""
    run, trainer, replay = schedule.run, schedule.trainer, schedule.replay
    resignation = {n: Resignation(w.store.latest(MOST_GAMES)) for n, w in replay.windows.items()}

    def store(finished: Finished) -> None:
        for size, episodes in finished:
            replay.windows[size].store.add(episodes)
            resignation[size].learn(episodes)

    def rate() -> Figures:
        figures = schedule.rate()
        schedule.save_best()
        return figures | replay.figures() | workers.figures()

    def publish() -> int:
        workers.use(matchups := schedule.matchups())
        for window in replay.windows.values():
            window.sampler.use(matchups.models[LEARNER])
        return trainer.samples

    with run.session(trainer, minutes, replay.counts) as session:
        schedule.save_best()
        published = publish()
        replay.choose_size(may_mix=not trainer.has_live_norms)
        while session.goes_on():
            due = replay.due
            # The first games to end are the shortest, and would be a poor diet by themselves.
            is_ready = due.unused > 0 and due.store.games >= workers.at_once
            request = Request(due.size, resignation[due.size].threshold, due.unused, not is_ready)
            store(workers.play(request))
            if is_ready:
                session.learn()
                replay.choose_size(may_mix=not trainer.has_live_norms)
            was_rated = session.validate_if_due(rate)
            if was_rated or trainer.samples >= published + schedule.config.refresh_every:
                published = publish()
        session.finish(rate)
        store(workers.finish())
        if run.interrupted.is_set():  # and so was not rated
            schedule.save_best()
    print(f"wrote {run.folder / BEST}")


@dataclass
class Schedule(ABC):
    """Decides whose weights play the games, and rates the learner. See `training.schedules`."""

    run: Run
    trainer: Trainer[Model]
    replay: ReplayBuffer
    environment: Environment
    load: Load
    live: Hardware | None = None  # where the games evaluate the model itself, if they do

    def __post_init__(self) -> None:
        self.config = self.run.config.selfplay
        self.exporter = exporter_for(self.trainer.average, self.config.trained_sizes)
        self._live_networks: dict[Model, LiveNetwork] = {}

    @abstractmethod
    def rate(self) -> Figures:
        """Measure the learner. There are no figures if the run is interrupted."""

    def matchups(self) -> Matchups:
        return Matchups.alone(self.weights(self.trainer.average))

    def weights(self, model: Model) -> Weights:
        """Return the model as it is now, for the games."""
        if self.live and isinstance(model, MuZero) and model.config.model.halvings:
            return LiveModel(model, self.live.device)  # other dynamics are too small to gain
        if not (self.live and isinstance(model, PolicyValueNetwork)):
            return self.exporter.unchecked(model)
        if model in self._live_networks:
            self._live_networks[model].refresh()
        else:
            self._live_networks[model] = LiveNetwork(model, self.live)
        return self._live_networks[model]

    def best(self) -> bytes:
        """Return the ONNX file that the run offers its user."""
        config = self.config
        board = f"{config.size}x{config.size}" if config.has_board else config.game
        name = f"{config.algorithm}-{board}-s{self.trainer.samples}"
        return self.exporter.checked(self.trainer.average, name)

    def save_best(self) -> None:
        write_atomically(self.run.folder / BEST, self.best())

    def random(self) -> np.random.Generator:
        """Return a generator that depends only on the seed and the samples so far."""
        return np.random.default_rng([self.run.config.training.seed, self.trainer.samples])
