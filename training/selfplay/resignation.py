"""AlphaGo Zero's resignation threshold, set from the games in which nobody could resign."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from training.replay.episode import Episode

MISTAKES = 0.05  # the share of those games that resigning may have thrown away
FEWEST_GAMES, MOST_GAMES = 40, 400
HIGHEST_THRESHOLD = -0.8  # a win rate of 10%
NEVER = -math.inf


class Resignation:
    def __init__(self) -> None:
        self._closest_calls: deque[float] = deque(maxlen=MOST_GAMES)

    def learn(self, episodes: Iterable[Episode]) -> None:
        self._closest_calls.extend(e.closest_call for e in episodes if e.closest_call is not None)

    @property
    def threshold(self) -> float:
        """The mover resigns below this value, where -1 is a certain loss."""
        if len(self._closest_calls) < FEWEST_GAMES:
            return NEVER
        return min(float(np.quantile(self._closest_calls, MISTAKES)), HIGHEST_THRESHOLD)
