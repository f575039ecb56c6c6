"""Simulated environments: one player, rewards along the way, and no rules for a search."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Inputs, Turn
from training.environments.environment import Environment
from training.environments.episode import LARGEST, MAX_BYTES, Outcome, Terms, Trace

MAX_OBSERVATION, MAX_ACTIONS, MAX_STEPS = 16_384, 1_024, 10_000
STORED_BYTES = 4  # for each number of a step, to be on the safe side
OTHER_NUMBERS = 8  # in a step, beside its observation and its policy


class Step(NamedTuple):
    """What a simulator shows after a reset or an action."""

    observation: np.ndarray  # [channels, height, width]
    legal: np.ndarray  # bool [actions]
    reward: float = 0.0
    terminated: bool = False
    truncated: bool = False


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
        self.simulator = simulator
        self.history: list[Turn] = []
        self.steps = [_checked(simulator.reset(seed))]
        _, self.height, self.width = self.steps[0].observation.shape

    @property
    def is_over(self) -> bool:
        return self.steps[-1].terminated or self.steps[-1].truncated

    def legal_moves(self) -> np.ndarray:
        return self.steps[-1].legal

    def inputs(self, feature_set: str, symmetry: int = 0) -> Inputs:
        return Inputs(self.steps[-1].observation, np.zeros(1, np.float32))

    def play(self, move: int) -> None:
        self.history.append(Turn(self.to_move, move))
        self.steps.append(_checked(self.simulator.step(move)))


class SimulatorEnvironment(Environment[SimulatorState]):
    """Runs each episode in a simulator of its own."""

    def __init__(self, new_simulator: Callable[[], Simulator]) -> None:
        self._new_simulator = new_simulator
        self._idle: list[Simulator] = []  # they can be slow to make
        self.blank = SimulatorState(new_simulator(), 0)
        numbers, actions = self.blank.steps[0].observation.size, len(self.blank.legal_moves())
        if numbers > MAX_OBSERVATION or actions > MAX_ACTIONS:
            raise MiaiError(
                f"the environment has {numbers:,} numbers in an observation and {actions:,} "
                f"actions, but the limits are {MAX_OBSERVATION:,} and {MAX_ACTIONS:,}"
            )
        step_bytes = STORED_BYTES * (numbers + actions + OTHER_NUMBERS)
        self.move_cap = self.first_resignation = min(MAX_STEPS, MAX_BYTES // step_bytes)

    def draw_terms(self, random: np.random.Generator) -> Terms:
        return {"seed": int(random.integers(1 << 31))}

    def start(self, terms: Terms) -> SimulatorState:
        try:
            simulator = self._idle.pop()
        except IndexError:
            simulator = self._new_simulator()
        return SimulatorState(simulator, terms["seed"])

    def outcome(self, game: SimulatorState) -> Outcome:
        """Sum the rewards, which nobody wins by, and take the simulator back."""
        self._idle.append(game.simulator)
        return Outcome(0, sum(step.reward for step in game.steps))

    def trace(self, game: SimulatorState) -> Trace:
        planes, legal, rewards, terminated, _ = map(np.array, zip(*game.steps, strict=True))
        blanks = np.zeros((len(planes), 1))
        return Trace(planes, blanks, legal, np.ones(len(planes)), rewards[1:], not terminated[-1])


def _checked(step: Step) -> Step:
    if not (np.abs(step.observation).max() <= LARGEST and abs(step.reward) <= LARGEST):
        raise MiaiError(
            f"the environment's observations and rewards must be within ±{LARGEST:,.0f}"
        )
    return step._replace(observation=step.observation.astype(np.float32), reward=float(step.reward))
