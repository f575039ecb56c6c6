"""The rated generations of a run: their files, their matches, and the plot of their Elo."""

import io
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from engine.errors import MiaiError
from engine.storage import write_atomically
from engine.tools.elo import ELO_PER_DECADE
from training.run import remove_partial_files

RATINGS, PLOT, GENERATIONS = "ratings.json", "elo.png", "generations"
FORMAT_KEY, FORMAT_VERSION = "miai.ratings", 1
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


class Ladder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        (folder / GENERATIONS).mkdir(exist_ok=True)
        remove_partial_files(folder / GENERATIONS)
        self.generations = _read(folder / RATINGS) if (folder / RATINGS).exists() else []

    @property
    def best(self) -> int:
        return max(number for number, entry in enumerate(self.generations) if entry.promoted)

    def opponents(self) -> list[int]:
        """The best, and an older one so that errors do not just add up along a chain."""
        return list(dict.fromkeys([self.best, self.best * 2 // 3 if self.best > 1 else 0]))

    def path(self, number: int) -> Path:
        return self._folder / GENERATIONS / f"{number:04}.onnx"

    def add(self, model: bytes, generation: Generation) -> float:
        """Save a generation, and return its Elo."""
        write_atomically(self.path(len(self.generations)), model)
        self.generations.append(generation)
        elos = fit_elos(self.generations)
        entries = [
            entry._asdict() | {"matches": [m._asdict() for m in entry.matches], "elo": round(elo)}
            for entry, elo in zip(self.generations, elos.tolist(), strict=True)
        ]
        text = json.dumps({FORMAT_KEY: FORMAT_VERSION, "generations": entries}, indent=1)
        write_atomically(self._folder / RATINGS, text.encode())
        write_atomically(self._folder / PLOT, _plot(self.generations, elos))
        return float(elos[-1])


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


def _plot(generations: Sequence[Generation], elos: np.ndarray) -> bytes:
    figure, image = Figure(figsize=(7, 4), layout="constrained"), io.BytesIO()
    axes = figure.subplots()
    axes.plot([generation.games for generation in generations], elos, marker="o")
    axes.set(xlabel="Games of self-play", ylabel="Elo above the first network")
    axes.grid(alpha=0.3)
    figure.savefig(image, format="png")
    return image.getvalue()


def _read(path: Path) -> list[Generation]:
    try:
        contents = json.loads(path.read_bytes())
        if contents[FORMAT_KEY] != FORMAT_VERSION:
            raise MiaiError(f"{path} has ratings format {contents[FORMAT_KEY]}: upgrade Miai")
        generations = [
            Generation(e["games"], e["samples"], [Match(**m) for m in e["matches"]], e["promoted"])
            for e in contents["generations"]
        ]
        fit_elos(generations)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise MiaiError(f"{path} is damaged: delete it to rate the run afresh") from None
    return generations
