"""Batches of single positions, for a network that is given the rules."""

from collections.abc import Sequence

import numpy as np

from training.core.config import Config
from training.data.batches import Arrays
from training.environments.environment import Environment
from training.losses.selfplay import PATH
from training.replay.observing import Observer, turn
from training.replay.store import GameStore, Position
from training.search.networks import Weights


class PositionSampler:
    """A `Sampler` of positions with their targets as they were stored."""

    def __init__(self, environment: Environment, config: Config) -> None:
        self._environment, self._td_lambda = environment, config.selfplay.td_lambda
        self._size = config.training.batch
        self._observer = Observer(environment, config.network.features, self._size)
        self._path = PATH if config.losses.path or config.losses.feature else ()

    def use(self, model: Weights) -> None:
        pass

    def draw(self, store: GameStore, positions: range, random: np.random.Generator) -> Arrays:
        numbers = random.integers(positions.start, positions.stop, self._size)
        symmetries = random.integers(self._observer.symmetries, size=self._size)
        return self.batch(store.find(numbers.tolist()), symmetries)

    def batch(self, positions: Sequence[Position], symmetries: np.ndarray) -> Arrays:
        episodes = [episode for episode, _ in positions]
        wanted = np.c_[[episode.turns[index] for episode, index in positions]] + (0, *self._path)
        turns = wanted.clip(0, np.c_[[len(episode.moves) - 1 for episode in episodes]])
        seen = self._observer.observe(episodes, turns, symmetries)
        planes, globals, legal, signs, views = (array[:, 0] for array in seen)
        policies = np.array([episode.policies[index] for episode, index in positions], np.float32)
        returns = signs * [e.returns(self._td_lambda)[e.turns[index]] for e, index in positions]
        batch = {
            "planes": planes,
            "globals": globals,
            "legal": legal,
            "policy": turn(policies / policies.sum(1, keepdims=True), views),
            "value": np.stack([1 + returns, 1 - returns, 0 * returns], 1) / 2,
        }
        rows = list(map(self._environment.labels, episodes, signs.tolist(), views[:, :-1]))
        batch |= {name: np.array([row[name] for row in rows]) for name in rows[0]}
        if self._path:  # for `training.losses.selfplay`
            batch["path_planes"], batch["path_globals"] = seen.planes[:, 1:], seen.globals[:, 1:]
            batch["path_weight"] = (wanted == turns)[:, 1:].astype(float)
        return batch
