"""The replay window, and batches of single positions from it."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from training.core.config import Config
from training.data.batches import Arrays
from training.environments.rulebook import Rulebook
from training.losses.consistency import PATH
from training.replay.episode import Episode
from training.replay.observing import Observer, turn
from training.replay.store import GameStore
from training.selfplay.loading import Weights

WINDOW_EXPONENT = 0.75  # Wu 2019, appendix C

Pick = tuple[Episode, int]  # a game, and an index into its `turns`


def window(positions: int, smallest: int, growth: float) -> int:
    """How many of the latest positions are sampled. It grows ever more slowly with the run."""
    more = ((positions / smallest) ** WINDOW_EXPONENT - 1) / WINDOW_EXPONENT
    return min(positions, round(smallest * (1 + growth * max(more, 0))))


class Replay(Protocol):
    """Makes batches out of stored games."""

    def use(self, model: Weights) -> None:
        """Take the latest weights, which may give fresher targets than the stored ones."""

    def draw(self, store: GameStore, positions: range, random: np.random.Generator) -> Arrays: ...


class Replayer:
    """Implements `Replay`, with the targets as they were stored."""

    def __init__(self, rulebook: Rulebook, config: Config) -> None:
        self._rulebook, self._td_lambda = rulebook, config.selfplay.td_lambda
        self._size = config.training.batch
        self._observer = Observer(rulebook, config.network.features, self._size)
        self._path = PATH if config.losses.path or config.losses.feature else ()

    def use(self, model: Weights) -> None:
        pass

    def draw(self, store: GameStore, positions: range, random: np.random.Generator) -> Arrays:
        numbers = random.integers(positions.start, positions.stop, self._size)
        symmetries = random.integers(self._observer.symmetries, size=self._size)
        return self.batch(store.find(numbers.tolist()), symmetries)

    def batch(self, picks: Sequence[Pick], symmetries: np.ndarray) -> Arrays:
        episodes = [episode for episode, _ in picks]
        wanted = np.c_[[episode.turns[index] for episode, index in picks]] + (0, *self._path)
        turns = wanted.clip(0, np.c_[[len(episode.moves) - 1 for episode in episodes]])
        seen = self._observer.observe(episodes, turns, symmetries)
        planes, globals, legal, signs, views = (array[:, 0] for array in seen)
        policies = np.array([episode.policies[index] for episode, index in picks], np.float32)
        returns = signs * [e.returns(self._td_lambda)[e.turns[index]] for e, index in picks]
        batch = {
            "planes": planes,
            "globals": globals,
            "legal": legal,
            "policy": turn(policies / policies.sum(1, keepdims=True), views),
            "value": np.stack([1 + returns, 1 - returns, 0 * returns], 1) / 2,
        }
        rows = list(map(self._rulebook.labels, episodes, signs.tolist(), views[:, :-1]))
        batch |= {name: np.array([row[name] for row in rows]) for name in rows[0]}
        if self._path:  # for `training.losses.consistency`
            batch["path_planes"], batch["path_globals"] = seen.planes[:, 1:], seen.globals[:, 1:]
            batch["path_weight"] = (wanted == turns)[:, 1:].astype(float)
        return batch
