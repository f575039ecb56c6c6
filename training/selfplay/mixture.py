"""Self-play on several board sizes for one network. Each size has its own games and window."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from engine.networks.network import Network
from training.config import Config
from training.parts import Tensors
from training.selfplay.source import SelfPlay


class Mixture:
    """Implements `training.parts.Source`. Only a size that is due a batch plays games."""

    def __init__(self, sources: Mapping[int, SelfPlay], config: Config) -> None:
        self._sources, self._main = sources, sources[config.selfplay.size]
        self._shares = config.selfplay.shares
        self._random = np.random.default_rng([config.training.seed, self._main.games])
        self._due = self._draw()

    def use(self, network: Network) -> None:
        for source in self._sources.values():
            source.use(network)

    def prepare(self) -> bool:
        return self._due.prepare()

    def next_batch(self) -> Tensors:
        batch, self._due = self._due.next_batch(), self._draw()
        return batch

    def figures(self) -> dict[str, float]:
        """Those of the main size, but the games of all."""
        games = sum(source.games for source in self._sources.values())
        return self._main.figures() | {"games": games}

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
