"""A run is a folder of settings, a checkpoint and logs. A session is a stretch of training."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import filelock
from numba.core import event

from engine.errors import MiaiError
from engine.storage import write_atomically
from training.core.checkpoint import Checkpoint
from training.core.config import Config
from training.core.log import Figures, Log
from training.core.trainer import Prefetch, Trainer

CHECKPOINT, CONFIG, LOGS, LOCK = "checkpoint.pt", "config.toml", "logs", ".lock"
STOP_SIGNALS = signal.SIGINT, signal.SIGTERM

Validate = Callable[[], Figures]


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and keep other runs out of it.

    A new folder is taken away again if its run fails before it has begun to train.
    """
    made = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise MiaiError(f"another process is training in {folder}") from None
    try:
        with lock:
            remove_partial_files(folder)
            yield
    except Exception:
        if made and not (folder / CONFIG).exists():
            for path in [*folder.iterdir(), *made]:
                with suppress(OSError):
                    path.rmdir() if path.is_dir() else path.unlink()
        raise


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
        """The CPU time so far, with that of any run that this one started from."""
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
        prefetch: bool = False,
    ) -> None:
        """Train on a source that is always ready, to the end of the run or for `minutes`."""
        with self.session(trainer, minutes, prefetch=prefetch) as session:
            while session.goes_on():
                session.learn()
                session.validate_if_due(validate)
            session.finish(validate)

    @contextmanager
    def session(
        self,
        trainer: Trainer,
        minutes: float | None,
        counts: Callable[[], Figures] = dict,
        prefetch: bool = False,
    ) -> Iterator["Session"]:
        """Restore the trainer, let the caller's loop train it, and say what came of that.

        Ctrl-C and SIGTERM only set `interrupted`, so the step in hand is finished and saved. With
        `prefetch`, the source works in a thread beside the trainer, far enough ahead to hide the
        one batch in every `distill.reuse` that it labels.
        """
        if self.resumed:
            self._restore(trainer, self.resumed)
        write_atomically(self.folder / CONFIG, self.config.to_toml().encode())
        first, log = trainer.samples, Log(self.folder / LOGS, trainer, counts)
        ahead = Prefetch(trainer, math.ceil(self.config.distill.reuse)) if prefetch else None
        session = Session(self, trainer, log, minutes, ahead)
        with (
            closing(log),
            closing(ahead) if ahead else nullcontext(),
            handling_stops(lambda *_: self.interrupted.set()),
            event.install_listener("numba:compiler_lock", session.clock),
        ):
            yield session
        print(f"saved {self.folder / CHECKPOINT} at {trainer.samples:,} samples")
        if trainer.samples == first:
            self._explain_idleness(trainer)

    def _explain_idleness(self, trainer: Trainer) -> None:
        if trainer.samples >= (length := trainer.config.samples):
            print(
                f"this run had already finished its {length:,} samples: "
                f"to go on, add --set training.samples={2 * trainer.samples}"
            )
            return
        weights = "unchanged" if trainer.samples or self.start else "still random"
        words = (
            f"nothing was learned, as the run stopped before it had a batch: the weights are "
            f"{weights}. Give it more --minutes, or fewer selfplay.parallel_games"
        )
        if not self.interrupted.is_set():
            raise MiaiError(words)
        print(words.partition(". ")[0])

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

    def save(self, trainer: Trainer) -> None:
        first = self.resumed.trainer["samples"] if self.resumed else 0
        earlier, state = self.resumed or self.start, trainer.state_dict()
        samples = trainer.samples - first + (earlier.total_samples if earlier else 0)
        checkpoint = Checkpoint(self._command, self.config, state, samples, self.cpu_seconds)
        checkpoint.save(self.folder / CHECKPOINT)


class Session:
    """Steps a trainer, and keeps the clock, the log and the checkpoints. See `Run.session`."""

    def __init__(
        self, run: Run, trainer: Trainer, log: Log, minutes: float | None, ahead: Prefetch | None
    ) -> None:
        self._run, self._trainer, self._log, self._ahead = run, trainer, log, ahead
        self._seconds = 60 * (math.inf if minutes is None else minutes)
        self.clock = _Clock()
        self._began: float | None = None
        self._saved, self._validated = time.monotonic(), trainer.samples

    def goes_on(self) -> bool:
        """Say whether there is more to do, and save a checkpoint if one is due.

        The minutes count from the first call.
        """
        if self._began is None:
            self._began = self.clock.now()
            return not self._is_stopped()
        if self._is_over():
            return False
        if time.monotonic() - self._saved >= 60 * self._trainer.config.checkpoint_minutes:
            self._save()
        return not self._is_stopped()

    def learn(self) -> None:
        self._log.step((self._ahead or self._trainer).step())

    def validate_if_due(self, validate: Validate) -> bool:
        """Log the figures of `validate` if it is time, and say whether it was."""
        every = self._trainer.config.validate_every
        is_due = self._trainer.samples // every > self._validated // every and not self._is_over()
        if is_due:
            self._validated = self._trainer.samples
            self._log.validation(validate())
        return is_due

    def finish(self, validate: Validate) -> None:
        """Save, and validate once more unless the run was interrupted."""
        self._save()
        if not self._run.interrupted.is_set():
            self._log.validation(validate())

    def _is_stopped(self) -> bool:
        return (
            self._trainer.samples >= self._trainer.config.samples or self._run.interrupted.is_set()
        )

    def _is_over(self) -> bool:
        return self._is_stopped() or self.clock.now() - (self._began or 0) >= self._seconds

    def _save(self) -> None:
        if self._ahead:
            self._ahead.catch_up()
        self._run.save(self._trainer)
        self._saved = time.monotonic()


class _Clock(event.Listener):
    """A clock that stands still while any thread is compiling kernels."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._compiling, self._stopped_at, self._lost = 0, 0.0, 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._compiling else time.monotonic()) - self._lost

    def on_start(self, _: event.Event) -> None:
        with self._lock:
            self._stopped_at = self._stopped_at if self._compiling else time.monotonic()
            self._compiling += 1

    def on_end(self, _: event.Event) -> None:
        with self._lock:
            if self._compiling == 1:
                self._lost += time.monotonic() - self._stopped_at
            self._compiling = max(self._compiling - 1, 0)


def _shape(config: Config) -> tuple:
    """Return the settings that decide what a checkpoint holds."""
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
