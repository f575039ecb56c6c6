"""The coach of environments, where there is nobody to beat: a network's rating is its return."""

from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from engine.storage import write_atomically
from training.core.plots import Curve, plot
from training.schedules.coach import Coach
from training.schedules.history import History
from training.selfplay.arena import play_alone

RETURNS, PLOT = "returns.json", "returns.png"


class Trial(NamedTuple):
    frames: int  # of the finished episodes that there were to learn from
    samples: int
    episodes: int
    mean: float
    error: float  # of that mean


def read_trials(folder: Path) -> list[Trial]:
    return _history(folder).read(lambda entry: Trial(**entry))


def _history(folder: Path) -> History:
    return History(folder / RETURNS, "trials")


class ReturnCoach(Coach):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._trials = read_trials(self.run.folder)

    def rate(self) -> dict[str, float]:
        if self._trials and self._trials[-1].samples == self.trainer.samples:
            return {}
        network, stop = self.load(self.best()), self.run.interrupted.is_set
        if not (returns := play_alone(self.rulebook, self.config, network, self.random(), stop)):
            return {}
        count, done = len(returns), (self.source.positions, self.trainer.samples)
        self._trials.append(Trial(*done, count, fmean(returns), stdev(returns) / count**0.5))
        _history(self.run.folder).write([trial._asdict() for trial in self._trials])
        frames, _, _, means, errors = zip(*self._trials, strict=True)
        curves = {"": Curve(frames, means, errors)}
        write_atomically(self.run.folder / PLOT, plot("Frames", {"Mean return": curves}))
        return {"return": fmean(returns)}
