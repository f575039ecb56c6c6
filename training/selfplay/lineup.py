"""Who plays whom. This is all that the learner tells those who play its games."""

from typing import NamedTuple

import numpy as np

from training.selfplay.loading import Weights

LEARNER = "learner"


class Lineup(NamedTuple):
    models: dict[str, Weights]  # by the player's name
    pairings: dict[tuple[str, str], float]  # with their weights
    learners: frozenset[str] = frozenset([LEARNER])  # only their moves are learned from

    @staticmethod
    def alone(model: Weights) -> "Lineup":
        return Lineup({LEARNER: model}, {(LEARNER, LEARNER): 1.0})

    def draw(self, random: np.random.Generator) -> tuple[str, str]:
        """A pairing, as it is listed."""
        pairings, weights = list(self.pairings), np.array(list(self.pairings.values()))
        if len(pairings) == 1:
            return pairings[0]
        return pairings[random.choice(len(pairings), p=weights / weights.sum())]
