"""Simulated environments: one player, rewards along the way, and no rules for a search."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Inputs, Turn
from training.environments.environment import Environment
from training.environments.episode import LARGEST, MAX_BYTES, Outcome, Terms

MAX_OBSERVATION, MAX_ACTIONS, MAX_STEPS = 16_384, 1_024, 10_000
STORED_BYTES = 4  # for each number of a step, to be on the safe side
OTHER_NUMBERS = 8  # in a step, beside its observation and its policy
FRAME_AXES = 4


class Step(NamedTuple):
    """What a simulator shows after a reset or an action."""

    observation: np.ndarray  # [channels, height, width], or frames: uint8 [stack, colours, ...]
    legal: np.ndarray  # bool [actions]
    reward: float = 0.0
    terminated: bool = False
    truncated: bool = False
    is_life_lost: bool = False  # which is learned as an end, though the episode goes on

    @property
    def has_frames(self) -> bool:
        return self.observation.ndim == FRAME_AXES


class Simulator(Protocol):
    """A world that is stepped by actions, as in Gymnasium."""

    def reset(self, seed: int) -> Step: ...

    def step(self, action: int) -> Step: ...


class SimulatorState:
    """An episode in progress in a simulator. The player counts as Black."""

    name = "environment"
    to_move = Colour.BLACK
    views = np.zeros((len(Colour), 1, 0), np.int16)  # one symmetry, and no action is a point

    def __init__(self, simulator: Simulator, seed: int) -> None:
        self.simulator, self.score = simulator, 0.0
        self.history: list[Turn] = []
        self.step = _checked(simulator.reset(seed))  # the latest
        self.height, self.width = self.step.observation.shape[-2:]

    @property
    def is_over(self) -> bool:
        return self.step.terminated or self.step.truncated

    @property
    def past_actions(self) -> np.ndarray:
        """The action before each frame, as a share of all actions. With no frames it is one 0."""
        if not self.step.has_frames:
            return np.zeros(1, np.float32)
        stack = len(self.step.observation)
        numbers = [0] * stack + [1 + turn.move for turn in self.history[-stack:]]
        return np.array(numbers[-stack:], np.float32) / len(self.step.legal)

    def legal_moves(self) -> np.ndarray:
        return self.step.legal

    def inputs(self, feature_set: str, symmetry: int = 0) -> Inputs:
        planes = self.step.observation.reshape(-1, self.height, self.width)
        return Inputs(planes.astype(np.float32, copy=False), self.past_actions)

    def play(self, move: int) -> None:
        self.history.append(Turn(self.to_move, move))
        self.step = _checked(self.simulator.step(move))
        self.score += self.step.reward


class SimulatorEnvironment(Environment[SimulatorState]):
    """Runs each episode in a simulator of its own, for at most `steps`."""

    def __init__(
        self,
        new_simulator: Callable[[], Simulator],
        steps: int = MAX_STEPS,
        clips_rewards: bool = False,
    ) -> None:
        self._new_simulator, self.clips_rewards = new_simulator, clips_rewards
        self._idle: list[Simulator] = []  # they can be slow to make
        self.blank = SimulatorState(new_simulator(), 0)
        step, actions = self.blank.step, len(self.blank.step.legal)
        numbers = len(step.observation) if step.has_frames else step.observation.size
        if numbers > MAX_OBSERVATION or actions > MAX_ACTIONS:
            raise MiaiError(
                f"the environment has {numbers:,} numbers in an observation and {actions:,} "
                f"actions, but the limits are {MAX_OBSERVATION:,} and {MAX_ACTIONS:,}"
            )
        step_bytes = STORED_BYTES * (numbers + actions + OTHER_NUMBERS)
        self.move_cap = min(steps, MAX_BYTES // step_bytes)

    def draw_terms(self, random: np.random.Generator) -> Terms:
        return {"seed": int(random.integers(1 << 31))}

    def start(self, terms: Terms) -> SimulatorState:
        try:
            simulator = self._idle.pop()
        except IndexError:
            simulator = self._new_simulator()
        return SimulatorState(simulator, terms["seed"])

    def outcome(self, game: SimulatorState) -> Outcome:
        """Return the sum of the rewards, unclipped, and take the simulator back."""
        self._idle.append(game.simulator)
        return Outcome(0, game.score)


def _checked(step: Step) -> Step:
    if step.has_frames:
        return step
    if not (np.abs(step.observation).max() <= LARGEST and abs(step.reward) <= LARGEST):
        raise MiaiError(
            f"the environment's observations and rewards must be within ±{LARGEST:,.0f}"
        )
    return step._replace(observation=step.observation.astype(np.float32), reward=float(step.reward))
