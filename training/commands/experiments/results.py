"""The results of an experiment, in a file from which it goes on."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from engine.errors import MiaiError
from engine.startup.options import Options
from engine.storage import write_atomically
from engine.tools.match.elo import Estimate, estimate, expected_score

FILE, FORMAT_KEY, FORMAT_VERSION = "results.json", "miai.experiment", 1
MAX_BYTES = 1 << 26
# The settings of a player that can change a result.
TERMS = ("visits", "move_time", "batch", "network_only", "playout_doubling_advantage", "rollouts")


class Results:
    """A list of trials for each named cell. `terms` are what must not change between runs."""

    def __init__(self, folder: Path, terms: dict[str, Any]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._path, self._terms = folder / FILE, json.loads(json.dumps(terms))
        self.cells: dict[str, list[Any]] = self._read() if self._path.exists() else {}

    def fill(self, trials: Mapping[str, Callable[[int], Any]], count: int) -> None:
        """Run each trial, by number, until its cell has `count`. The cells grow evenly."""
        due = [(n, name) for n in range(count) for name in trials if n >= len(self.of(name))]
        for number, name in tqdm(due, unit="trial", leave=False, disable=None):
            result = trials[name](number)
            self.cells.setdefault(name, []).append(result)
            contents = {FORMAT_KEY: FORMAT_VERSION, "terms": self._terms, "cells": self.cells}
            write_atomically(self._path, json.dumps(contents, separators=(",", ":")).encode())

    def of(self, name: str) -> list[Any]:
        return self.cells.get(name, [])

    def elo(self, name: str) -> Estimate:
        """Estimate the Elo of a cell whose trials are pairs of games."""
        return estimate(self.of(name))

    def win_rate(self, name: str) -> tuple[float, ...]:
        """Return a cell's win rate in per cent, and then the ends of its 95% interval."""
        return tuple(100 * expected_score(elo) for elo in self.elo(name))

    def _read(self) -> dict[str, list[Any]]:
        try:
            with self._path.open("rb") as file:
                contents = json.loads(file.read(MAX_BYTES))
            if contents[FORMAT_KEY] != FORMAT_VERSION:
                raise MiaiError(f"{self._path} has a format that only a newer Miai reads")
            terms, cells = dict(contents["terms"]), dict(contents["cells"])
            cells = {name: [list(map(float, t)) for t in trials] for name, trials in cells.items()}
        except (ValueError, KeyError, TypeError, RecursionError):
            raise MiaiError(f"{self._path} does not hold the results of an experiment") from None
        if changed := [key for key, value in self._terms.items() if terms.get(key) != value]:
            raise MiaiError(
                f"{self._path} was measured with other {changed[0]}: choose a new --out"
            )
        return cells


def terms_of(options: Options) -> dict[str, Any]:
    player = asdict(options.player)
    return {
        "weights": "none" if options.player.uct else digest(options.weights),
        "rules": options.rules.to_json(),
        "search": options.player.search._asdict(),
    } | {key: player[key] for key in TERMS}


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
