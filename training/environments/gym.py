"""Gymnasium's environments, if their actions are discrete."""

import importlib
import re
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from engine.errors import MiaiError
from training.core.config import ATARI_NAME, GYM, parse_value
from training.environments.simulators import Step

BRIGHTEST, COLOURS = 255, 3


class GymSimulator:
    """A `Simulator` that steps one of Gymnasium's environments, named as in `--game`."""

    def __init__(self, game: str) -> None:
        name, keywords = parse_game(game)
        try:
            self._world = self._make(name, keywords)
        except Exception as error:  # whatever an environment makes of a wrong keyword
            cause = " ".join(str(error).split())[:300]
            raise MiaiError(f"cannot make the environment {name!r}: {cause}") from None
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

    def picture(self) -> np.ndarray:
        """Draw the environment as [height, width, 3], if its `render_mode` is rgb_array."""
        try:
            picture = np.atleast_3d(np.asarray(self._world.render(), float))
        except (gymnasium.error.Error, ImportError, NotImplementedError) as error:
            raise MiaiError(f"cannot draw the environment: {error}") from None
        if picture.shape[2] != COLOURS:
            raise MiaiError("the environment does not draw pictures")
        return (picture * (BRIGHTEST if picture.max() <= 1 else 1)).astype(np.uint8)

    def _make(self, name: str, keywords: dict[str, Any]) -> gymnasium.Env:
        _register(name)
        return gymnasium.make(name, **{"disable_env_checker": True} | keywords)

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


def parse_game(game: str) -> tuple[str, dict[str, Any]]:
    """Split `gym:NAME,key=value,...` into the name and its keywords, whose values are TOML."""
    name, *pairs = re.split(r",\s*(?=\w+=)", game.removeprefix(GYM))
    if "," in name:
        raise MiaiError(f"cannot read {game!r}: write {GYM}NAME,key=value")
    keywords = {}
    for key, _, text in (pair.partition("=") for pair in pairs):
        keywords[key] = parse_value(text.lower() if text in ("True", "False") else text)
    return name, keywords


def _register(name: str) -> None:
    """Register the collections whose names Gymnasium does not find by itself."""
    if ATARI_NAME.match(name):
        importlib.import_module("ale_py")
    if name.startswith("MinAtar/") and not any("MinAtar/" in known for known in gymnasium.registry):
        from minatar.gym import register_envs

        register_envs()
