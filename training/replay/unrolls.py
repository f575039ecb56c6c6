"""Batches for an unrolled model. A row is one position and the steps after it, in one symmetry.

    planes, globals              the first observation
    later_planes, later_globals  [N, K] those after each action
    actions, turn, reward        [N, K] and whether it passed the turn, and what it earned
    policy, value                [N, K + 1]
    NAME_weight                  1/K, or 0 with no label. The first has 1, unless `even_steps`

Past the end of an episode the actions are random, and the value stays at the result. Otherwise a
won line would fade to a draw as the search deepened.
"""

from collections.abc import Sequence

import numpy as np

from engine.networks.dynamics import LearnedModel
from training.core.config import Config
from training.data.batches import Arrays
from training.environments.environment import Environment
from training.environments.episode import Episode
from training.models.muzero.rewards import Results, Returns, prefixes
from training.replay.observing import Observations, Observer, turn
from training.replay.reanalysis import Reanalyzer
from training.replay.returns import (
    CANDIDATES,
    bootstrap_turns,
    last_turn,
    n_step_returns,
    prioritise,
    stored_values,
    trusted_steps,
)
from training.replay.store import GameStore, Position
from training.search.networks import Weights


class UnrollSampler:
    """A `Sampler` of positions with the steps after them."""

    def __init__(
        self, environment: Environment, config: Config, support: Results | Returns
    ) -> None:
        self._config, self._muzero, self._support = config, config.muzero, support
        self._size, self._points = config.training.batch, environment.blank.views.shape[2]
        self._observer = Observer(environment, config.network.features, self._size)

    def use(self, model: Weights) -> None:
        if self._muzero.reanalyze or self._muzero.off_policy:
            learned = LearnedModel(model) if isinstance(model, bytes) else model
            assert isinstance(learned, LearnedModel)
            self._reanalyzer = Reanalyzer(self._config.selfplay, learned, self._points)

    def draw(self, store: GameStore, positions: range, random: np.random.Generator) -> Arrays:
        count = self._size * (CANDIDATES if self._muzero.priority else 1)
        numbers = random.integers(positions.start, positions.stop, count)
        found, chosen, weights = store.find(numbers.tolist()), np.arange(count), np.ones(count)
        if self._muzero.priority:
            chosen, weights = prioritise(found, self._size, self._muzero, random)
        batch = self.batch([found[row] for row in chosen], positions.stop - numbers[chosen], random)
        return batch | {k: v * weights[:, None] for k, v in batch.items() if k.endswith("_weight")}

    def batch(
        self, positions: Sequence[Position], ages: np.ndarray, random: np.random.Generator
    ) -> Arrays:
        episodes, unroll = [episode for episode, _ in positions], self._muzero.unroll
        turns = np.c_[[int(e.turns[index]) for e, index in positions]] + np.arange(unroll + 1)
        lengths = np.c_[[len(episode.moves) for episode in episodes]]
        symmetries = random.integers(self._observer.symmetries, size=len(positions))
        seen = self._observer.observe(episodes, np.minimum(turns, lengths), symmetries)
        is_played, signs = turns < lengths, self._signs(seen, turns, lengths)
        actions, rewards, policies = map(np.array, zip(*map(_slice, episodes, turns), strict=True))
        actions = np.take_along_axis(seen.views, actions[..., None], 2)[..., 0]
        actions = np.where(is_played, actions, random.integers(policies.shape[2], size=turns.shape))
        policies = self._reanalysed(turn(policies, seen.views), seen, is_played, random)
        returns = signs * self._returns(episodes, turns, ages, symmetries)
        shares = np.r_[1 / unroll if self._muzero.even_steps else 1, [1 / unroll] * unroll]
        is_known = is_played | (np.c_[list(map(last_turn, episodes))] == lengths)
        return {
            "planes": seen.planes[:, 0],
            "globals": seen.globals[:, 0],
            "later_planes": seen.planes[:, 1:],
            "later_globals": seen.globals[:, 1:],
            "actions": actions[:, :-1],
            "turn": np.eye(2)[(signs[:, 1:] != signs[:, :-1]).astype(int)],
            "reward": self._support.encode(self._summed(rewards[:, :-1])),
            "policy": policies,
            "value": self._support.encode(returns),
            "turn_weight": shares[1:] * is_known[:, :-1],
            "reward_weight": shares[1:] * is_known[:, :-1],
            "state_weight": shares[1:] * is_played[:, 1:],
            "policy_weight": shares * policies.any(2),
            "value_weight": shares * is_known,
        }

    def _signs(self, seen: Observations, turns: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return the movers' signs. Past the end, two players go on taking turns."""
        flips = (turns - lengths).clip(0) * self._config.selfplay.has_board
        return seen.signs * (-1) ** flips

    def _summed(self, rewards: np.ndarray) -> np.ndarray:
        horizon = self._config.model.value_prefix
        return prefixes(rewards, horizon) if horizon else rewards

    def _reanalysed(
        self,
        policies: np.ndarray,
        seen: Observations,
        is_played: np.ndarray,
        random: np.random.Generator,
    ) -> np.ndarray:
        wanted = is_played & (random.random((len(policies), 1)) < self._muzero.reanalyze)
        if wanted.any():
            policies[wanted] = self._reanalyzer.policies(seen, wanted, random)
        return policies

    def _returns(
        self, episodes: list[Episode], turns: np.ndarray, ages: np.ndarray, symmetries: np.ndarray
    ) -> np.ndarray:
        config = self._muzero
        steps = np.full(len(episodes), config.td_steps)
        if config.off_policy and config.td_steps:
            steps = trusted_steps(config.td_steps, ages, config.off_policy)
        ends = np.array(list(map(bootstrap_turns, episodes, turns, steps.tolist())))
        values = np.array(list(map(stored_values, episodes, ends)))
        goes_on = ends < np.c_[[len(episode.moves) for episode in episodes]]
        if (config.reanalyze or config.off_policy) and goes_on.any():
            fresh = self._reanalyzer.values(self._observer.observe(episodes, ends, symmetries))
            values = np.where(goes_on, fresh, values)
        rows = zip(episodes, turns, ends, values, strict=True)
        return np.array([n_step_returns(*row, config.discount) for row in rows])


def _slice(episode: Episode, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the moves, rewards and policies of consecutive turns, and zeros past the end."""
    played = slice(turns[0], turns[-1] + 1)
    count = len(episode.moves[played])
    moves, rewards = np.zeros(len(turns), int), np.zeros(len(turns))
    moves[:count] = episode.moves[played]
    if episode.trace:
        rewards[:count] = episode.trace.rewards[played]
    searched = slice(*episode.turns.searchsorted([played.start, played.stop]))
    policies = np.zeros((len(turns), episode.policies.shape[1]), np.float32)
    policies[episode.turns[searched] - turns[0]] = episode.policies[searched]
    return moves, rewards, policies
