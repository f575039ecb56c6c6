"""Atari games from their pixels, by the protocol of the Atari 100k benchmark."""

from typing import Any

import ale_py
import cv2  # noqa: F401  (Gymnasium resizes with it; here its absence names the extra to install)
import gymnasium
import numpy as np
from gymnasium.wrappers import AtariPreprocessing, FrameStackObservation

from training.core.config import AtariConfig
from training.environments.gym import GymSimulator
from training.environments.simulators import Step

# The wrapper skips frames in the emulator's place, and the benchmark has no sticky actions.
PROTOCOL = {"frameskip": 1, "repeat_action_probability": 0.0, "max_num_frames_per_episode": 108_000}
# The scores of a random player and a human, by which the benchmark normalises its 26 games.
BASELINES = {
    "alien": (227.8, 7127.7),
    "amidar": (5.8, 1719.5),
    "assault": (222.4, 742.0),
    "asterix": (210.0, 8503.3),
    "bank_heist": (14.2, 753.1),
    "battle_zone": (2360.0, 37187.5),
    "boxing": (0.1, 12.1),
    "breakout": (1.7, 30.5),
    "chopper_command": (811.0, 7387.8),
    "crazy_climber": (10780.5, 35829.4),
    "demon_attack": (152.1, 1971.0),
    "freeway": (0.0, 29.6),
    "frostbite": (65.2, 4334.7),
    "gopher": (257.6, 2412.5),
    "hero": (1027.0, 30826.4),
    "jamesbond": (29.0, 302.8),
    "kangaroo": (52.0, 3035.0),
    "krull": (1598.0, 2665.5),
    "kung_fu_master": (258.5, 22736.3),
    "ms_pacman": (307.3, 6951.6),
    "pong": (-20.7, 14.6),
    "private_eye": (24.9, 69571.3),
    "qbert": (163.9, 13455.0),
    "road_runner": (11.5, 7845.0),
    "seaquest": (68.4, 42054.7),
    "up_n_down": (533.4, 11693.2),
}


class AtariSimulator(GymSimulator):
    """A `Simulator` whose observations are stacks of frames."""

    def __init__(self, game: str, config: AtariConfig) -> None:
        self._config = config
        super().__init__(game)
        self._emulator: Any = self._world.unwrapped

    @property
    def baselines(self) -> tuple[float, float] | None:
        """The published scores of a random player and a human, if the benchmark has this game."""
        return BASELINES.get(self._emulator.spec.kwargs["game"])

    def step(self, action: int) -> Step:
        lives, step = self._emulator.ale.lives(), super().step(action)
        is_lost = self._config.life_ends and self._emulator.ale.lives() < lives
        return step._replace(is_life_lost=is_lost)

    def _make(self, name: str, keywords: dict[str, Any]) -> gymnasium.Env:
        ale_py.ALEInterface.setLoggerMode(ale_py.LoggerMode.Error)  # or each prints a banner
        config = self._config
        screen = {"obs_type": "rgb" if config.colour else "grayscale"}
        world = AtariPreprocessing(
            super()._make(name, PROTOCOL | keywords | screen),
            noop_max=config.noops,
            frame_skip=config.frame_skip,
            screen_size=config.screen,
            grayscale_obs=not config.colour,
            grayscale_newaxis=True,
        )
        return FrameStackObservation(world, config.stack)

    def _planes(self, observation: Any) -> np.ndarray:
        return np.ascontiguousarray(np.moveaxis(observation, -1, 1))
