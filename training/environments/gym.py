"""Gymnasium's environments, if their actions are discrete."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from engine.errors import MiaiError
from training.environments.simulators import Step

BRIGHTEST = 255


class GymSimulator:
    """A `Simulator` that steps one of Gymnasium's environments."""

    def __init__(self, name: str) -> None:
        try:
            _register_minatar(name)
            self._world = gymnasium.make(name, disable_env_checker=True)
        except (gymnasium.error.Error, ImportError, ValueError) as error:
            raise MiaiError(f"cannot make the environment {name!r}: {error}") from None
        actions = self._world.action_space
        if not isinstance(actions, spaces.Discrete):
            raise MiaiError(f"the actions of {name} are not discrete, but {actions}")
        if not self._world.observation_space.is_np_flattenable:
            raise MiaiError(f"the observations of {name} have no fixed size")
        self._first_action, self._all_legal = int(actions.start), np.ones(actions.n, bool)

    def reset(self, seed: int) -> Step:
        observation, info = self._world.reset(seed=seed)
        return Step(self._planes(observation), self._legal(info))

    def step(self, action: int) -> Step:
        observation, reward, *endings, info = self._world.step(self._first_action + action)
        planes, legal = self._planes(observation), self._legal(info)
        return Step(planes, legal, float(reward), *map(bool, endings))

    def _planes(self, observation: Any) -> np.ndarray:
        """Put a picture's channels first, and make a vector of anything else."""
        space = self._world.observation_space
        if not (isinstance(space, spaces.Box) and len(space.shape) in (2, 3)):
            return np.asarray(spaces.flatten(space, observation)).reshape(-1, 1, 1)
        scale = BRIGHTEST if (space.high == BRIGHTEST).all() else 1
        return np.moveaxis(np.atleast_3d(observation), 2, 0) / scale

    def _legal(self, info: dict[str, Any]) -> np.ndarray:
        legal = np.array(info.get("action_mask", self._all_legal), bool)
        return legal if legal.any() else self._all_legal


def _register_minatar(name: str) -> None:
    """Register MinAtar's games, which importing it does not."""
    if name.startswith("MinAtar/") and not any("MinAtar/" in known for known in gymnasium.registry):
        from minatar.gym import register_envs

        register_envs()
