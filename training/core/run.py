"""A run: the folder of a trainer's settings, checkpoint and logs, and the loop that fills it."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock

from engine.errors import MiaiError
from engine.storage import write_atomically
from training.core.checkpoint import Checkpoint
from training.core.config import Config
from training.core.log import Log
from training.core.prefetch import Prefetch
from training.core.trainer import Trainer

CHECKPOINT, CONFIG, LOGS, LOCK = "checkpoint.pt", "config.toml", "logs", ".lock"
STOP_SIGNALS = signal.SIGINT, signal.SIGTERM

Validate = Callable[[], dict[str, float]]


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep other runs out of it."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise MiaiError(f"another process is training in {folder}") from None
    with lock:
        remove_partial_files(folder)
        yield


def remove_partial_files(folder: Path) -> None:
    """Clear up after a process that was killed inside `write_atomically`."""
    for leftover in folder.glob(f".*.{'[0-9a-f]' * 32}.partial"):
        leftover.unlink()


class Run:
    """Resumes the checkpoint in `folder`, or else begins, from the weights of `start` if given.

    `changes` apply to the settings of that checkpoint, or else to `defaults`.
    """

    def __init__(
        self,
        folder: Path,
        command: str,
        defaults: Config,
        changes: dict[str, Any],
        start: Path | None = None,
    ) -> None:
        self.folder, self._command = folder, command
        self.interrupted = threading.Event()
        self._began, self._charged = time.process_time(), 0.0
        self.resumed = (
            Checkpoint.load(folder / CHECKPOINT) if (folder / CHECKPOINT).exists() else None
        )
        self.start = Checkpoint.load(start) if start and not self.resumed else None
        if self.start:
            defaults = replace(defaults, network=self.start.config.network)
            if self.start.config.selfplay.learns_dynamics:
                defaults = replace(defaults, model=self.start.config.model)
        self.config = (self.resumed.config if self.resumed else defaults).updated(changes)
        if self.resumed:
            self._check_resumable(self.resumed)
        elif self.start and _has_frozen_norms(self.start) and self.config.training.freeze_norms:
            self.config = self.config.updated({"training": {"freeze_norms": 1}})  # they stay so

    @property
    def cpu_seconds(self) -> float:
        """So far, with those of any run that this one started from."""
        earlier = self.resumed or self.start
        own = time.process_time() - self._began + self._charged
        return own + (earlier.cpu_seconds if earlier else 0)

    def charge(self, cpu_seconds: float) -> None:
        """Count work that another process did for this run."""
        self._charged += cpu_seconds

    def train(
        self,
        trainer: Trainer,
        validate: Validate,
        minutes: float | None = None,
        prepare: Callable[[], bool] = lambda: True,
        prefetch: bool = False,
    ) -> None:
        """Train to the end of the run, for `minutes`, or until interrupted. Then save.

        `prepare` does a little of the work of a slow source, and says whether a batch is ready.
        With `prefetch`, the source works in a thread beside the trainer.
        """
        if self.resumed:
            self._restore(trainer, self.resumed)
        write_atomically(self.folder / CONFIG, self.config.to_toml().encode())
        settings, first = self.config.training, trainer.samples
        ahead = Prefetch(trainer)
        step = ahead.step if prefetch else trainer.step
        saved = time.monotonic()
        deadline = saved + 60 * (math.inf if minutes is None else minutes)
        log = Log(self.folder / LOGS, trainer)
        # The step in hand is finished and saved.
        with closing(log), closing(ahead), handling_stops(lambda *_: self.interrupted.set()):
            while trainer.samples < settings.samples and not self.interrupted.is_set():
                lap = trainer.samples // settings.validate_every
                if prepare():
                    log.step(step())
                if trainer.samples >= settings.samples or time.monotonic() >= deadline:
                    break
                if time.monotonic() - saved >= 60 * settings.checkpoint_minutes:
                    ahead.catch_up()
                    self._save(trainer, first)
                    saved = time.monotonic()
                if trainer.samples // settings.validate_every > lap:
                    log.validation(validate())
            ahead.catch_up()
            self._save(trainer, first)
            if not self.interrupted.is_set():
                log.validation(validate())
        print(f"saved {self.folder / CHECKPOINT} at {trainer.samples:,} samples")

    def _check_resumable(self, resumed: Checkpoint) -> None:
        if resumed.command != self._command:
            raise MiaiError(f"{self.folder} holds a {resumed.command} run: choose another --out")
        was, now = resumed.config, self.config
        if _shape(was) != _shape(now):
            raise MiaiError(
                f"the run in {self.folder} has another network or optimiser: "
                "choose another --out, and pass its checkpoint as --start"
            )

    def _restore(self, trainer: Trainer, resumed: Checkpoint) -> None:
        try:
            trainer.load_state_dict(resumed.trainer)
        except (KeyError, ValueError, RuntimeError):
            raise MiaiError(
                f"the run in {self.folder} had another teacher or other losses: "
                "choose another --out, and pass its checkpoint as --start"
            ) from None

    def _save(self, trainer: Trainer, first: int) -> None:
        earlier, state = self.resumed or self.start, trainer.state_dict()
        samples = trainer.samples - first + (earlier.total_samples if earlier else 0)
        checkpoint = Checkpoint(self._command, self.config, state, samples, self.cpu_seconds)
        checkpoint.save(self.folder / CHECKPOINT)


def _shape(config: Config) -> tuple:
    """The settings that decide what a checkpoint holds."""
    model = config.selfplay.learns_dynamics and config.model
    return config.network, model, config.training.optimiser


def _has_frozen_norms(checkpoint: Checkpoint) -> bool:
    return 0 < checkpoint.config.training.freeze_norms <= checkpoint.trainer["samples"]


@contextmanager
def handling_stops(handler: Callable[..., None] | signal.Handlers) -> Iterator[None]:
    """Give Ctrl-C and SIGTERM to this handler for a while."""
    before = [signal.signal(number, handler) for number in STOP_SIGNALS]
    try:
        yield
    finally:
        for number, earlier in zip(STOP_SIGNALS, before, strict=True):
            signal.signal(number, earlier)
