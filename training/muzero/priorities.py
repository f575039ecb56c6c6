"""Prioritised replay (Schaul et al. 2016): learn most where the search was most surprised.

MuZero's priority is known when a game is stored. So it is enough to draw several positions evenly
and choose among them, and no table has to grow with the games.
"""

from collections.abc import Sequence

import numpy as np

from training.core.config import MuZeroConfig
from training.muzero.returns import bootstrap_turns, n_step_returns, stored_values
from training.replay.episode import Episode
from training.replay.window import Pick

CANDIDATES = 4  # for each row of a batch
CORRECTION = 0.4  # beta: how much of the bias the importance weights undo
LEAST_SURPRISE = 0.01


def prioritise(
    candidates: Sequence[Pick], count: int, config: MuZeroConfig, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of those chosen, and their importance weights."""
    priorities = np.array([_surprise(*pick, config) for pick in candidates]) ** config.priority
    chosen = random.choice(len(candidates), count, p=priorities / priorities.sum())
    weights = priorities[chosen] ** -CORRECTION
    return chosen, weights / weights.mean()


def _surprise(episode: Episode, index: int, config: MuZeroConfig) -> float:
    turns = episode.turns[index : index + 1].astype(int)
    ends = bootstrap_turns(episode, turns, config.td_steps)
    (target,) = n_step_returns(episode, turns, ends, stored_values(episode, ends), config.discount)
    return abs(target - episode.values[turns[0]]) + LEAST_SURPRISE
