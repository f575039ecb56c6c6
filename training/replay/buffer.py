"""The replay buffer: a sliding window over stored games, and how much of it has been learned."""

import math
from collections.abc import Mapping
from statistics import fmean
from typing import Any, Protocol

import numpy as np
import torch

from training.core.config import Config
from training.core.log import Figures
from training.core.trainer import Tensors
from training.data.batches import Arrays, to_tensors
from training.environments.environment import FIRST_STEP
from training.replay.store import GameStore
from training.search.networks import Weights

WINDOW_EXPONENT = 0.75  # Wu 2019, appendix C
SUMMARISED_GAMES = 200


def window(positions: int, smallest: int, growth: float) -> int:
    """Return how many of the latest positions are sampled, which grows ever more slowly."""
    more = ((positions / smallest) ** WINDOW_EXPONENT - 1) / WINDOW_EXPONENT
    return min(positions, round(smallest * (1 + growth * max(more, 0))))


class Sampler(Protocol):
    """Makes batches out of stored games."""

    def use(self, model: Weights) -> None:
        """Take the latest weights, which may give fresher targets than the stored ones."""

    def draw(self, store: GameStore, positions: range, random: np.random.Generator) -> Arrays: ...


class ReplayWindow:
    """The games of one board size, each position of which is owed `reuse` samples."""

    def __init__(self, size: int, config: Config, store: GameStore, sampler: Sampler) -> None:
        self.size, self.store, self.sampler = size, store, sampler
        self._config, self._batch = config.selfplay, config.training.batch
        self._random = np.random.default_rng([config.training.seed, size, store.games])
        self._used = 0.0  # positions that have had their samples, on average
        self._first = 0  # earlier positions are no longer learned from

    @property
    def unused(self) -> float:
        """The positions that the trainer has yet to learn from."""
        return self.store.positions - self._used

    def sample(self) -> Arrays:
        end, config = self.store.positions, self._config
        start = max(end - window(end, config.window, config.window_growth), self._first)
        # A cluster may be ahead of the trainer. What has left the window is not owed any more.
        self._used = max(self._used, start) + self._batch / config.reuse
        return self.sampler.draw(self.store, range(start, end), self._random)

    def forget(self) -> None:
        """Learn no more from the games so far."""
        self._used = self._first = self.store.positions

    def state_dict(self) -> dict[str, Any]:
        return {"used": self._used, "first": self._first}

    def load_state_dict(self, state: dict[str, Any] | None) -> None:
        # The games may have been deleted, or be of a size that the last run left out.
        self._used = min(state["used"] if state else math.inf, self.store.positions)
        self._first = min(state.get("first", 0) if state else 0, self.store.positions)


class ReplayBuffer:
    """The `Source` of self-play. It has a window for each board size, and samples the one `due`.

    Its state leaves out the games in progress, so a resumed run goes on with new ones.
    """

    def __init__(self, windows: Mapping[int, ReplayWindow], config: Config) -> None:
        self.windows, self._config = windows, config.selfplay
        self.main = self.due = windows[config.selfplay.size]
        self._random = np.random.default_rng([config.training.seed, self.games])

    @property
    def games(self) -> int:
        return sum(each.store.games for each in self.windows.values())

    @property
    def positions(self) -> int:
        return sum(each.store.positions for each in self.windows.values())

    def choose_size(self, may_mix: bool) -> None:
        """Draw the size of the next batch by the shares, or else keep to the most usual."""
        sizes, shares = list(self._config.shares), np.array(list(self._config.shares.values()))
        drawn = self._random.choice(sizes, p=shares / shares.sum())
        self.due = self.windows[drawn if may_mix else sizes[shares.argmax()]]

    def next_batch(self) -> Tensors:
        arrays = self.due.sample()
        frames = {name: arrays.pop(name) for name in list(arrays) if arrays[name].dtype == np.uint8}
        return to_tensors(arrays) | {
            name: torch.from_numpy(array) for name, array in frames.items()
        }

    def counts(self) -> Figures:
        return {"games": self.games, "positions": self.positions}

    def figures(self) -> Figures:
        """Return the counts of all sizes, and a summary of the main one's latest games."""
        figures = self.counts()
        has_board = self._config.has_board
        ended = [
            (game.terms.get(FIRST_STEP, 0) + len(game.moves), game.outcome)
            for game in self.main.store.latest(SUMMARISED_GAMES)
            if has_board or game.outcome.score is not None  # which only a last piece has
        ]
        if ended:
            figures["length"] = round(fmean(length for length, _ in ended))
        if ended and has_board:
            figures["black_wins"] = fmean((1 + outcome.winner) / 2 for _, outcome in ended)
        elif ended:
            figures["training_return"] = fmean(outcome.score or 0.0 for _, outcome in ended)
        return figures

    def state_dict(self) -> dict[str, Any]:
        sizes = {size: each.state_dict() for size, each in self.windows.items()}
        return self.main.state_dict() | {"sizes": sizes}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for size, each in self.windows.items():
            each.load_state_dict(state if each is self.main else state.get("sizes", {}).get(size))
