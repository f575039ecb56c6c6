"""Value targets, and the priorities of positions whose targets surprised the search.

A target is the rewards of some steps, and then a value that stands in for the rest.
"""

from collections.abc import Sequence

import numpy as np

from training.core.config import MuZeroConfig
from training.environments.episode import Episode
from training.replay.store import Position

CANDIDATES = 4  # for each row of a batch
CORRECTION = 0.4  # beta: how much of the bias the importance weights undo
LEAST_SURPRISE = 0.01


def last_turn(episode: Episode) -> int:
    """Return the last turn whose value is known. An episode cut short has none for its end."""
    return len(episode.moves) - bool(episode.trace and episode.trace.cut_short)


def bootstrap_turns(episode: Episode, turns: np.ndarray, td_steps: int) -> np.ndarray:
    return np.minimum(turns + (td_steps or len(episode.moves)), last_turn(episode))


def stored_values(episode: Episode, turns: np.ndarray) -> np.ndarray:
    """Return the search's values for Black, and at the end the result: 0 with one player."""
    return np.append(episode.values, episode.outcome.winner)[turns]


def n_step_returns(
    episode: Episode, turns: np.ndarray, ends: np.ndarray, values: np.ndarray, discount: float
) -> np.ndarray:
    """Sum Black's return from each of the ascending `turns` to its end, of that value."""
    spans = (ends - turns).clip(0)
    if not episode.trace:
        return discount**spans * values
    rewards = episode.trace.rewards[turns[0] : ends[-1]]
    ahead = turns[0] + np.arange(len(rewards)) - turns[:, None]
    weights = discount ** ahead.clip(0) * ((ahead >= 0) & (ahead < spans[:, None]))
    return weights @ rewards + discount**spans * values


def prioritise(
    candidates: Sequence[Position], count: int, config: MuZeroConfig, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Choose by prioritised replay (Schaul et al. 2016). Return indices and importance weights.

    MuZero's priority is known when a game is stored. So it is enough to draw several positions
    evenly and choose among them, and no table has to grow with the games.
    """
    priorities = np.array([_surprise(*pick, config) for pick in candidates]) ** config.priority
    chosen = random.choice(len(candidates), count, p=priorities / priorities.sum())
    weights = priorities[chosen] ** -CORRECTION
    return chosen, weights / weights.mean()


def _surprise(episode: Episode, index: int, config: MuZeroConfig) -> float:
    turns = episode.turns[index : index + 1].astype(int)
    ends = bootstrap_turns(episode, turns, config.td_steps)
    (target,) = n_step_returns(episode, turns, ends, stored_values(episode, ends), config.discount)
    return abs(target - episode.values[turns[0]]) + LEAST_SURPRISE


def trusted_steps(td_steps: int, ages: np.ndarray, off_policy: int) -> np.ndarray:
    """Correct for an old policy: the older a game, the sooner a fresh value replaces rewards."""
    return (td_steps - ages // off_policy).clip(1)
