"""Rating a board game's generations: each plays earlier ones, and may have to pass a gate."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine.storage import write_atomically
from engine.tools.match.elo import ELO_PER_DECADE
from training.core.history import Curve, History, plot
from training.core.run import remove_partial_files
from training.selfplay.actor import Matchups
from training.selfplay.arena import play_match
from training.selfplay.loop import Schedule

RATINGS, PLOT, GENERATIONS = "ratings.json", "elo.png", "generations"
NEWTON_STEPS = 30


class Match(NamedTuple):
    """A generation's games against one opponent."""

    opponent: int  # an earlier generation
    games: int
    points: float


class Generation(NamedTuple):
    """A network that was rated."""

    games: int  # of self-play, when it was made
    samples: int
    matches: list[Match]
    promoted: bool  # it became the best
    cpu_seconds: int = 0  # of the run until then; older files do not say


class EloSchedule(Schedule):
    """Rates by Elo. The games use the latest averaged weights, or with a gate the best."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.ratings = Ratings(self.run.folder)

    def matchups(self) -> Matchups:
        return Matchups.alone(self.best()) if self.config.gate else super().matchups()

    def best(self) -> bytes:
        if not self.ratings.generations:
            self.ratings.add(super().best(), self._generation([], promoted=True))
        return self.ratings.model(self.ratings.best) if self.config.gate else super().best()

    def rate(self) -> dict[str, float]:
        ratings = self.ratings
        if not ratings.generations or self.trainer.samples == ratings.generations[-1].samples:
            return {}
        model, matches, random = super().best(), [], self.random()
        for opponent in ratings.opponents():
            networks = self.load(model), self.load(ratings.model(opponent))
            stop = self.run.interrupted.is_set
            if not (scores := play_match(self.environment, self.config, networks, random, stop)):
                return {}
            matches.append(Match(opponent, len(scores), sum(scores)))
        score = matches[0].points / matches[0].games
        elo = ratings.add(model, self._generation(matches, promoted=score >= self.config.gate))
        return {"elo": round(elo), "against_best": score}

    def _generation(self, matches: list[Match], promoted: bool) -> Generation:
        seconds = round(self.run.cpu_seconds)
        return Generation(self.replay.games, self.trainer.samples, matches, promoted, seconds)


class Ratings:
    """The rated generations of a run: their files, their matches, and the plot of their Elo."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        (folder / GENERATIONS).mkdir(exist_ok=True)
        remove_partial_files(folder / GENERATIONS)
        self._history = History(folder / RATINGS, "generations")
        self.generations = self._history.read(_parse)
        try:
            fit_elos(self.generations)
        except (ValueError, LookupError, TypeError):
            raise self._history.damaged() from None

    @property
    def best(self) -> int:
        return max(number for number, entry in enumerate(self.generations) if entry.promoted)

    def opponents(self) -> list[int]:
        """Choose the best, and an older one so that errors do not just add up along a chain."""
        return list(dict.fromkeys([self.best, self.best * 2 // 3 if self.best > 1 else 0]))

    def model(self, number: int) -> bytes:
        return self._path(number).read_bytes()

    def add(self, model: bytes, generation: Generation) -> float:
        """Save a generation, and return its Elo."""
        write_atomically(self._path(len(self.generations)), model)
        self.generations.append(generation)
        elos = fit_elos(self.generations)
        entries = [
            entry._asdict() | {"matches": [m._asdict() for m in entry.matches], "elo": round(elo)}
            for entry, elo in zip(self.generations, elos.tolist(), strict=True)
        ]
        self._history.write(entries)
        curve = Curve([entry.games for entry in self.generations], elos.tolist())
        image = plot("Games of self-play", {"Elo above the first network": {"": curve}})
        write_atomically(self._folder / PLOT, image)
        return float(elos[-1])

    def _path(self, number: int) -> Path:
        return self._folder / GENERATIONS / f"{number:04}.onnx"


def fit_elos(generations: Sequence[Generation]) -> np.ndarray:
    """Fit the likeliest ratings to all matches (Bradley-Terry), with the first generation at 0.

    Each match gets one more game, a draw, so that a clean sweep has a finite rating.
    """
    count = len(generations)
    strengths = np.zeros(count)
    for _ in range(NEWTON_STEPS):
        slope, curvature = np.zeros(count), np.zeros((count, count))
        for player, generation in enumerate(generations):
            for opponent, games, points in generation.matches:
                pair, signs = [player, opponent], np.array([1, -1])
                chance = (1 + math.tanh(signs @ strengths[pair] / 2)) / 2
                slope[pair] += signs * (points + 0.5 - (games + 1) * chance)
                information = (games + 1) * chance * (1 - chance)
                curvature[np.ix_(pair, pair)] += information * np.outer(signs, signs)
        strengths[1:] += np.linalg.solve(curvature[1:, 1:], slope[1:])
    return strengths * ELO_PER_DECADE / math.log(10)


def _parse(entry: dict[str, Any]) -> Generation:
    matches = [Match(**match) for match in entry["matches"]]
    seconds = entry.get("cpu_seconds", 0)
    return Generation(entry["games"], entry["samples"], matches, entry["promoted"], seconds)
