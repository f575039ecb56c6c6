"""Self-play on several board sizes for one network. Each size has its own games and window."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from training.core.config import Config
from training.core.parts import Tensors
from training.replay.episode import Episode
from training.selfplay.lineup import LEARNER, Lineup
from training.selfplay.source import SelfPlay
from training.selfplay.workers import Workers


class Mixture:
    """Implements `training.core.parts.Source`, once it has been given a lineup to `use`."""

    def __init__(self, sources: Mapping[int, SelfPlay], workers: Workers, config: Config) -> None:
        self._sources, self._main = sources, sources[config.selfplay.size]
        self._workers, self._shares = workers, config.selfplay.shares
        self._random = np.random.default_rng([config.training.seed, self.games])
        self._due = self._draw()

    @property
    def games(self) -> int:
        return sum(source.store.games for source in self._sources.values())

    @property
    def positions(self) -> int:
        return sum(source.store.positions for source in self._sources.values())

    def latest(self, count: int) -> Iterator[Episode]:
        """Of the main size."""
        return self._main.store.latest(count)

    def use(self, lineup: Lineup) -> None:
        self._workers.use(lineup)
        for source in self._sources.values():
            source.replay.use(lineup.models[LEARNER])

    def forget(self) -> None:
        for source in self._sources.values():
            source.forget()

    def prepare(self) -> bool:
        return self._due.prepare()

    def next_batch(self) -> Tensors:
        batch, self._due = self._due.next_batch(), self._draw()
        return batch

    def figures(self) -> dict[str, float]:
        """The counts are of all sizes, and the rest is of the main one."""
        counts = {"games": self.games, "positions": self.positions}
        return counts | self._main.figures() | self._workers.figures()

    def state_dict(self) -> dict[str, Any]:
        sizes = {size: source.state_dict() for size, source in self._sources.items()}
        return self._main.state_dict() | {"sizes": sizes}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        for size, source in self._sources.items():
            source.load_state_dict(
                state if source is self._main else state.get("sizes", {}).get(size)
            )

    def _draw(self) -> SelfPlay:
        shares = np.array(list(self._shares.values()))
        return self._sources[self._random.choice(list(self._shares), p=shares / shares.sum())]
