"""Showing a run's progress: a bar or printed lines, and TensorBoard."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any

from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter
from tqdm import tqdm

from training.core.config import ENDLESS
from training.core.trainer import Trainer

LOG_STEPS = 100
LOSSES_IN_BAR = 2
PROGRESS_SECONDS = 30.0

Figures = dict[str, float]


class Log:
    """Shows a bar on a terminal, and elsewhere prints a line at a steady pace.

    `counts` adds figures to that line. Another thread calls it, so it must only read numbers.
    """

    def __init__(
        self, folder: Path, trainer: Trainer, counts: Callable[[], Figures] = dict
    ) -> None:
        self._trainer, self._counts = trainer, counts
        self._latest: Figures = {}
        self._recent: dict[str, list[float]] = defaultdict(list)
        folder.mkdir(exist_ok=True)
        self._events = folder / f"events.out.tfevents.{time.time():.6f}"
        self._write(file_version="brain.Event:2")
        # This hides whatever a killed run logged after its last checkpoint.
        self._write(step=trainer.samples + 1, session_log=SessionLog(status=SessionLog.START))
        done = trainer.samples
        total = trainer.config.samples if trainer.config.samples < ENDLESS else None
        self._bar = tqdm(total=total, initial=done, unit=" samples", unit_scale=True, disable=None)
        self._closed = threading.Event()
        self._printer = threading.Thread(target=self._print_progress, daemon=True)
        if self._bar.disable:  # a thread goes on through compiling, ratings and slow games
            self._printer.start()

    def step(self, figures: Figures) -> None:
        self._latest = figures
        for name, figure in figures.items():
            self._recent[name].append(figure)
        self._bar.update(self._trainer.samples - self._bar.n)
        if self._trainer.steps % LOG_STEPS == 0:
            means = {name: fmean(recent) for name, recent in self._recent.items()}
            self._recent.clear()
            self._record("training", means)
            self._bar.set_postfix(dict(list(means.items())[:LOSSES_IN_BAR]))

    def validation(self, figures: Figures) -> None:
        if figures:
            self._record("validation", figures)
            with self._bar.external_write_mode():
                print(f"{self._trainer.samples:,} samples:  {_words(figures)}", flush=True)

    def close(self) -> None:
        self._closed.set()
        if self._printer.is_alive():  # if it freed the trainer at exit, PyTorch would abort
            self._printer.join()
        self._bar.close()

    def _print_progress(self) -> None:
        began = time.monotonic()
        while not self._closed.wait(PROGRESS_SECONDS):
            losses = dict(list(self._latest.items())[:LOSSES_IN_BAR])
            figures = {"samples": self._trainer.samples} | self._counts() | losses
            print(
                f"after {(time.monotonic() - began) / 60:.1f} min:  {_words(figures)}", flush=True
            )

    def _record(self, group: str, figures: Figures) -> None:
        values = [Summary.Value(tag=f"{group}/{k}", simple_value=v) for k, v in figures.items()]
        self._write(step=self._trainer.samples, summary=Summary(value=values))

    def _write(self, **fields: Any) -> None:
        # SummaryWriter would write on a thread, which dies with a traceback when the disk is full.
        with self._events.open("ab") as file:
            RecordWriter(file).write(Event(wall_time=time.time(), **fields).SerializeToString())


def _words(figures: Figures) -> str:
    return "  ".join(f"{name} {_shown(figure)}" for name, figure in figures.items())


def _shown(figure: float) -> str:
    if isinstance(figure, int):
        return f"{figure:,}"
    return f"{figure:.3f}" if round(figure, 2) else f"{figure:.2g}"  # such as a learning rate
