"""Value targets: the rewards of some steps, and then a value that stands in for the rest."""

import numpy as np

from training.replay.episode import Episode


def last_turn(episode: Episode) -> int:
    """The last whose value is known. An episode that was cut short has none for its very end."""
    return len(episode.moves) - bool(episode.trace and episode.trace.cut_short)


def bootstrap_turns(episode: Episode, turns: np.ndarray, td_steps: int) -> np.ndarray:
    return np.minimum(turns + (td_steps or len(episode.moves)), last_turn(episode))


def stored_values(episode: Episode, turns: np.ndarray) -> np.ndarray:
    """Black's, as the search saw them; and at the end the result, which is 0 with one player."""
    return np.append(episode.values, episode.outcome.winner)[turns]


def n_step_returns(
    episode: Episode, turns: np.ndarray, ends: np.ndarray, values: np.ndarray, discount: float
) -> np.ndarray:
    """Black's, from each of the ascending `turns` up to its end, where it has that value."""
    spans = (ends - turns).clip(0)
    if not episode.trace:
        return discount**spans * values
    rewards = episode.trace.rewards[turns[0] : ends[-1]]
    ahead = turns[0] + np.arange(len(rewards)) - turns[:, None]
    weights = discount ** ahead.clip(0) * ((ahead >= 0) & (ahead < spans[:, None]))
    return weights @ rewards + discount**spans * values
