"""The rated generations of a run: their files, their matches, and the plot of their Elo."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from engine.storage import write_atomically
from engine.tools.match.elo import ELO_PER_DECADE
from training.core.plots import Curve, plot
from training.core.run import remove_partial_files
from training.schedules.history import History

RATINGS, PLOT, GENERATIONS = "ratings.json", "elo.png", "generations"
NEWTON_STEPS = 30


class Match(NamedTuple):
    opponent: int  # an earlier generation
    games: int
    points: float


class Generation(NamedTuple):
    games: int  # of self-play, when it was made
    samples: int
    matches: list[Match]
    promoted: bool  # it became the best
    cpu_seconds: int = 0  # of the run until then; older files do not say


class Ladder:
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
        """The best, and an older one so that errors do not just add up along a chain."""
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
    """The likeliest ratings given all matches (Bradley-Terry), with the first generation at 0.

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
