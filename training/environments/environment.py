"""Environments: one player, rewards along the way, and no rules that a search could be given."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Inputs, Turn
from training.environments.rulebook import Rulebook
from training.replay.episode import LARGEST, MAX_BYTES, Outcome, Terms, Trace

MAX_OBSERVATION, MAX_ACTIONS, MAX_STEPS = 16_384, 1_024, 10_000
STORED_BYTES = 4  # for each number of a step, to be on the safe side
OTHER_NUMBERS = 8  # in a step, beside its observation and its policy


class Step(NamedTuple):
    observation: np.ndarray  # [channels, height, width]
    legal: np.ndarray  # bool [actions]
    reward: float = 0.0
    terminated: bool = False
    truncated: bool = False


class Simulator(Protocol):
    def reset(self, seed: int) -> Step: ...

    def step(self, action: int) -> Step: ...


class Environment:
    """Implements `training.environments.rulebook.Situation`. The player counts as Black."""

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


class EnvironmentRulebook(Rulebook[Environment]):
    def __init__(self, new_simulator: Callable[[], Simulator]) -> None:
        self._new_simulator = new_simulator
        self._idle: list[Simulator] = []  # they can be slow to make
        self.blank = Environment(new_simulator(), 0)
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

    def start(self, terms: Terms) -> Environment:
        try:
            simulator = self._idle.pop()
        except IndexError:
            simulator = self._new_simulator()
        return Environment(simulator, terms["seed"])

    def judge(self, game: Environment) -> Outcome:
        """Nobody wins. The score is the sum of the rewards."""
        self._idle.append(game.simulator)
        return Outcome(0, sum(step.reward for step in game.steps))

    def trace(self, game: Environment) -> Trace:
        planes, legal, rewards, terminated, _ = map(np.array, zip(*game.steps, strict=True))
        blanks = np.zeros((len(planes), 1))
        return Trace(planes, blanks, legal, np.ones(len(planes)), rewards[1:], not terminated[-1])


def _checked(step: Step) -> Step:
    if not (np.abs(step.observation).max() <= LARGEST and abs(step.reward) <= LARGEST):
        raise MiaiError(
            f"the environment's observations and rewards must be within ±{LARGEST:,.0f}"
        )
    return step._replace(observation=step.observation.astype(np.float32), reward=float(step.reward))
