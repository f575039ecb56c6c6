"""Showing a trainer's progress: a bar, TensorBoard, and a printed line for each validation."""

import time
from collections import defaultdict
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


class Log:
    def __init__(self, folder: Path, trainer: Trainer) -> None:
        self._trainer = trainer
        self._recent: dict[str, list[float]] = defaultdict(list)
        folder.mkdir(exist_ok=True)
        self._events = folder / f"events.out.tfevents.{time.time():.6f}"
        self._write(file_version="brain.Event:2")
        # This hides whatever a killed run logged after its last checkpoint.
        self._write(step=trainer.samples + 1, session_log=SessionLog(status=SessionLog.START))
        done = trainer.samples
        total = trainer.config.samples if trainer.config.samples < ENDLESS else None
        self._bar = tqdm(total=total, initial=done, unit=" samples", unit_scale=True, disable=None)

    def step(self, figures: dict[str, float]) -> None:
        for name, figure in figures.items():
            self._recent[name].append(figure)
        self._bar.update(self._trainer.samples - self._bar.n)
        if self._trainer.steps % LOG_STEPS == 0:
            means = {name: fmean(recent) for name, recent in self._recent.items()}
            self._recent.clear()
            self._record("training", means)
            self._bar.set_postfix(dict(list(means.items())[:LOSSES_IN_BAR]))

    def validation(self, figures: dict[str, float]) -> None:
        if figures:
            self._record("validation", figures)
            words = "  ".join(f"{name} {_shown(figure)}" for name, figure in figures.items())
            with self._bar.external_write_mode():
                print(f"{self._trainer.samples:,} samples:  {words}", flush=True)

    def close(self) -> None:
        self._bar.close()

    def _record(self, group: str, figures: dict[str, float]) -> None:
        values = [Summary.Value(tag=f"{group}/{k}", simple_value=v) for k, v in figures.items()]
        self._write(step=self._trainer.samples, summary=Summary(value=values))

    def _write(self, **fields: Any) -> None:
        # SummaryWriter would write on a thread, which dies with a traceback when the disk is full.
        with self._events.open("ab") as file:
            RecordWriter(file).write(Event(wall_time=time.time(), **fields).SerializeToString())


def _shown(figure: float) -> str:
    if isinstance(figure, int):
        return f"{figure:,}"
    return f"{figure:.3f}" if round(figure, 2) else f"{figure:.2g}"  # such as a learning rate
