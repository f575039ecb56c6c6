"""What happens between the trainer's steps in every self-play run."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from engine.storage import write_atomically
from training.core.hardware import Hardware
from training.core.run import Run
from training.core.trainer import Trainer
from training.environments.rulebook import Rulebook
from training.models.building import Model
from training.models.export import exporter_for
from training.models.network import PolicyValueNetwork
from training.selfplay.lineup import Lineup
from training.selfplay.live import LiveNetwork
from training.selfplay.loading import Load, Weights
from training.selfplay.mixture import Mixture

BEST = "best.onnx"


@dataclass
class Coach(ABC):
    """Keeps the games supplied with the averaged weights, and has those rated now and then."""

    run: Run
    trainer: Trainer[Model]
    source: Mixture
    rulebook: Rulebook
    load: Load
    live: Hardware | None = None  # where the games evaluate the model itself, if they do

    def __post_init__(self) -> None:
        self.config = self.run.config.selfplay
        self.exporter = exporter_for(self.trainer.average)
        self._refreshed: int | None = None  # the samples behind the weights in use
        self._live_networks: dict[Model, LiveNetwork] = {}

    def train(self, minutes: float | None) -> None:
        self.run.train(self.trainer, self._validate, minutes, self._prepare)
        self._write_best()
        print(f"wrote {self.run.folder / BEST}")

    @abstractmethod
    def rate(self) -> dict[str, float]:
        """Figures for the log. There are none if the run is interrupted."""

    def lineup(self) -> Lineup:
        return Lineup.alone(self.weights(self.trainer.average))

    def weights(self, model: Model) -> Weights:
        """The model as it is now, for the games."""
        if not (self.live and isinstance(model, PolicyValueNetwork)):
            return self.exporter.unchecked(model)
        if model in self._live_networks:
            self._live_networks[model].refresh()
        else:
            self._live_networks[model] = LiveNetwork(model, self.live)
        return self._live_networks[model]

    def best(self) -> bytes:
        config = self.config
        board = f"{config.size}x{config.size}" if config.has_board else config.game
        name = f"{config.algorithm}-{board}-s{self.trainer.samples}"
        return self.exporter.checked(self.trainer.average, name)

    def random(self) -> np.random.Generator:
        return np.random.default_rng([self.run.config.training.seed, self.trainer.samples])

    def _prepare(self) -> bool:
        if self._refreshed is None:  # only now has a resumed run got its weights
            self._write_best()
            self._refresh()
        elif self.trainer.samples >= self._refreshed + self.config.refresh_every:
            self._refresh()
        return self.source.prepare()

    def _validate(self) -> dict[str, float]:
        if figures := self.rate():
            self._write_best()
            self._refresh()
        return figures | self.source.figures()

    def _refresh(self) -> None:
        self._refreshed = self.trainer.samples
        self.source.use(self.lineup())

    def _write_best(self) -> None:
        write_atomically(self.run.folder / BEST, self.best())
