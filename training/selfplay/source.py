"""Self-play as a source of batches: games are asked for whenever the trainer has caught up."""

import math
from statistics import fmean
from typing import Any

import numpy as np

from training.core.config import Config
from training.core.parts import Tensors
from training.data.batches import to_tensors
from training.replay.episode import Episode
from training.replay.store import GameStore
from training.replay.window import Replay, window
from training.selfplay.resignation import MOST_GAMES, Resignation
from training.selfplay.workers import Order, Workers

SUMMARISED_GAMES = 200


class SelfPlay:
    """Implements `training.core.parts.Source`, for one board size.

    Its state leaves out the games in progress, so a resumed stream goes on with new ones.
    """

    def __init__(
        self, size: int, config: Config, store: GameStore, workers: Workers, replay: Replay
    ) -> None:
        self._size, self._config, self._batch = size, config.selfplay, config.training.batch
        self.store, self._workers, self.replay = store, workers, replay
        self._random = np.random.default_rng([config.training.seed, size, store.games])
        self._used = 0.0  # positions that have been trained on `reuse` times, on average
        self._first = 0  # earlier positions are no longer learned from
        self._resignation = Resignation()
        self._resignation.learn(store.latest(MOST_GAMES))

    def prepare(self) -> bool:
        """Whether a batch is due. If none is, a little playing is done."""
        # The first games to end are the shortest, and would be a poor diet by themselves.
        unused = self.store.positions - self._used
        is_due = self.store.games >= self._workers.at_once and unused > 0
        order = Order(self._size, self._resignation.threshold, self._add, unused)
        self._workers.play(order, not is_due)
        return is_due

    def next_batch(self) -> Tensors:
        while not self.prepare():
            pass
        end, config = self.store.positions, self._config
        start = max(end - window(end, config.window, config.window_growth), self._first)
        # A cluster may be ahead of the trainer. What has left the window is not owed any more.
        self._used = max(self._used, start) + self._batch / config.reuse
        return to_tensors(self.replay.draw(self.store, range(start, end), self._random))

    def forget(self) -> None:
        """Learn no more from the games so far."""
        self._used = self._first = self.store.positions

    def figures(self) -> dict[str, float]:
        figures: dict[str, float] = {}
        if recent := list(self.store.latest(SUMMARISED_GAMES)):
            figures["length"] = round(fmean(len(episode.moves) for episode in recent))
        if recent and self._config.has_board:
            figures["black_wins"] = fmean((1 + episode.outcome.winner) / 2 for episode in recent)
        return figures

    def state_dict(self) -> dict[str, Any]:
        return {"used": self._used, "first": self._first}

    def load_state_dict(self, state: dict[str, Any] | None) -> None:
        # The games may have been deleted, or be of a size that the last run left out.
        self._used = min(state["used"] if state else math.inf, self.store.positions)
        self._first = min(state.get("first", 0) if state else 0, self.store.positions)

    def _add(self, episodes: list[Episode]) -> None:
        if episodes:
            self.store.add(episodes)
            self._resignation.learn(episodes)
