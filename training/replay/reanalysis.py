"""Reanalyze: old positions get new targets from the latest weights."""

from dataclasses import dataclass

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Inputs
from engine.networks.dynamics import LearnedModel
from training.core.config import SelfPlayConfig
from training.replay.observing import Observations
from training.search.algorithms import SEARCHES
from training.search.batch import BatchSearch

STATES_A_VISIT = 2  # room in the cache, so that no state has to be imagined twice


@dataclass
class _Recalled:
    """A stored position as an `Observable`. Its moves are numbered as in the mover's inputs."""

    seen: Inputs
    legal: np.ndarray
    views: np.ndarray
    history = ()
    to_move = Colour.BLACK

    def legal_moves(self) -> np.ndarray:
        return self.legal

    def inputs(self, feature_set: str, symmetry: int = 0) -> Inputs:
        return self.seen


class Reanalyzer:
    """Searches and values stored positions with one set of weights."""

    def __init__(self, config: SelfPlayConfig, model: LearnedModel, points: int) -> None:
        self._config, self.model = config, model
        self._views = np.tile(np.arange(points), (len(Colour), 1, 1))

    def policies(
        self, seen: Observations, wanted: np.ndarray, random: np.random.Generator
    ) -> np.ndarray:
        """Search again where the mask `wanted` [games, turns] is set."""
        positions = [
            _Recalled(Inputs(planes.astype(np.float32), globals), legal, self._views)
            for planes, globals, legal in zip(*(array[wanted] for array in seen[:3]), strict=True)
        ]
        states = STATES_A_VISIT * (1 + self._config.visits)
        searcher = BatchSearch(positions[0], self.model, len(positions), random, states=states)
        decide = SEARCHES[self._config.algorithm]
        return decide(searcher, positions, True, self._config, random).policies

    def values(self, seen: Observations) -> np.ndarray:
        """Return the network's own values [games, turns] for Black."""
        inputs = (
            a.reshape(-1, *a.shape[2:]).astype(np.float32) for a in (seen.planes, seen.globals)
        )
        return seen.signs * self.model.represent(*inputs).worth.reshape(seen.signs.shape)
