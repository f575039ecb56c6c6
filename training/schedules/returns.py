"""Rating where there is nobody to beat: a network's rating is its return."""

from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

from engine.storage import write_atomically
from training.core.history import Curve, History, plot
from training.selfplay.actor import Matchups
from training.selfplay.arena import play_alone
from training.selfplay.loop import Schedule

RETURNS, PLOT = "returns.json", "returns.png"
COOLING_POINTS = 0.5, 0.75  # of the run


class Evaluation(NamedTuple):
    """The mean return of one network."""

    frames: int  # that there were to learn from
    samples: int
    episodes: int
    mean: float
    error: float  # of that mean


def read_evaluations(folder: Path) -> list[Evaluation]:
    return _history(folder).read(lambda entry: Evaluation(**entry))


def _history(folder: Path) -> History:
    return History(folder / RETURNS, "trials")


class ReturnSchedule(Schedule):
    """Rates by the mean return of further episodes, played without noise."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._evaluations = read_evaluations(self.run.folder)

    def matchups(self) -> Matchups:
        share = self.trainer.samples / self.trainer.config.samples
        halvings = sum(share >= point for point in COOLING_POINTS) * self.config.cools
        return super().matchups()._replace(cooling=0.5**halvings)

    def rate(self) -> dict[str, float]:
        if self._evaluations and self._evaluations[-1].samples == self.trainer.samples:
            return {}
        network, stop = self.load(self.weights(self.trainer.average)), self.run.interrupted.is_set
        if not (returns := play_alone(self.environment, self.config, network, self.random(), stop)):
            return {}
        count, done = len(returns), (self.replay.positions, self.trainer.samples)
        self._evaluations.append(
            Evaluation(*done, count, fmean(returns), stdev(returns) / count**0.5)
        )
        _history(self.run.folder).write([each._asdict() for each in self._evaluations])
        frames, _, _, means, errors = zip(*self._evaluations, strict=True)
        curves = {"": Curve(frames, means, errors)}
        write_atomically(self.run.folder / PLOT, plot("Frames", {"Mean return": curves}))
        return {"return": fmean(returns)}
