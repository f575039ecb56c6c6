"""A game in progress, with what its searches found, and the rule by which it is resigned."""

import math
from collections import deque
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from training.core.config import SelfPlayConfig
from training.environments.environment import FIRST_STEP, RANDOM_MOVES, Environment
from training.environments.episode import Episode, Frames, Outcome, Trace
from training.environments.simulators import SimulatorEnvironment, SimulatorState

MISTAKES = 0.05  # the share of those games that resigning may have thrown away
FEWEST_GAMES, MOST_GAMES = 40, 400
HIGHEST_THRESHOLD = -0.8  # a win rate of 10%
NEVER = -math.inf
OVERLAP = 0.25  # of a piece


class Trajectory:
    """Plays the moves of one game, and records them as an `Episode`."""

    def __init__(
        self,
        environment: Environment,
        config: SelfPlayConfig,
        pairing: tuple[str, str],
        random: np.random.Generator,
    ) -> None:
        self._environment, self._random, self.pairing = environment, random, pairing
        self._may_resign = random.random() >= config.played_out
        self._terms = environment.draw_terms(random)
        if pairing[0] != pairing[1]:
            self._terms["players"] = random.permutation(pairing).tolist()  # Black, then White
        self.game = environment.start(self._terms)
        self.is_over, self._piece = False, config.piece
        self._values: list[float] = []
        self._policies: dict[int, np.ndarray] = {}
        self._lowest = {1: 1.0, -1: 1.0}  # by the player's sign

    @property
    def mover(self) -> str:
        return self._terms.get("players", self.pairing)[self.game.to_move.sign < 0]

    def play(
        self, move: int, value: float, policy: np.ndarray | None, resign_below: float
    ) -> Episode | None:
        """Play a move, which is learned from if it has a policy. Return the episode if it ends."""
        if len(self._values) < (opening := self._terms.get(RANDOM_MOVES, 0)):
            move, policy = self._random_move(), None
        if policy is not None:
            self._policies[len(self._values)] = policy
        self._values.append(value)
        sign = self.game.to_move.sign
        self.game.play(move)  # even before resigning, so that each search has its move
        if self._environment.has_ended(self.game):
            return self._episode(self._environment.outcome(self.game))
        if len(self._values) > max(self._environment.first_resignation, opening):
            self._lowest[sign] = min(self._lowest[sign], sign * value)
            if self._may_resign and sign * value < resign_below:
                return self._episode(Outcome(winner=-sign))
        return None

    def _random_move(self) -> int:
        return int(self._random.choice(np.flatnonzero(self.game.legal_moves())))

    def _episode(self, outcome: Outcome) -> Episode:
        self.is_over = True
        closest_call = min(low for sign, low in self._lowest.items() if sign != -outcome.winner)
        return Episode(
            self._terms,
            np.array([turn.move for turn in self.game.history]),
            np.array(self._values),
            np.array(list(self._policies), int),
            np.array(list(self._policies.values())).reshape(-1, len(self.game.legal_moves())),
            outcome,
            None if self._may_resign else closest_call,
            self._environment.trace(self.game),
        )


class OnePositionTrajectory(Trajectory):
    """A game of AlphaGo's value stage, of which only one position is kept.

    A game's positions share one result, which a network would learn by heart. The second player of
    the pairing leads up to the position, a random move makes it, and the first finishes the game.
    """

    @cached_property
    def _kept_turn(self) -> int:
        return int(self._random.integers(self.game.points * 2 // 3)) + 1

    @property
    def mover(self) -> str:
        return self.pairing[len(self.game.history) < self._kept_turn]

    def play(
        self, move: int, value: float, policy: np.ndarray | None, resign_below: float
    ) -> Episode | None:
        turn = len(self.game.history)
        if turn == self._kept_turn - 1:
            move = self._random_move()
        return super().play(move, value, policy if turn == self._kept_turn else None, resign_below)


class SinglePlayerTrajectory(Trajectory):
    """An episode in a simulator, which is handed over in pieces as it goes on.

    A piece carries the first steps of the next, so that its last positions have whole targets.
    """

    game: SimulatorState
    _environment: SimulatorEnvironment

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        step = self.game.step
        self._frames = Frames(step.observation.shape[1:], {}) if step.has_frames else None
        self._seen = [self._look()]

    def play(
        self, move: int, value: float, policy: np.ndarray | None, resign_below: float
    ) -> Episode | None:
        """Play an action, and return a piece if that completes one."""
        if policy is not None:
            self._policies[len(self._values)] = policy
        self._values.append(value)
        self.game.play(move)
        self._seen.append(self._look())
        step, length = self.game.step, len(self._values)
        self.is_over = self._environment.has_ended(self.game)
        if self.is_over or step.is_life_lost:
            return self._cut(length, cut_short=not (step.terminated or step.is_life_lost))
        if self._piece and length > self._piece * (1 + OVERLAP):
            return self._cut(self._piece, cut_short=True)
        return None

    def _look(self) -> tuple:
        step, frames = self.game.step, self._frames
        planes = [frames.add(frame) for frame in step.observation] if frames else step.observation
        reward = np.sign(step.reward) if self._environment.clips_rewards else step.reward
        return planes, self.game.past_actions, step.legal, reward

    def _cut(self, steps: int, cut_short: bool) -> Episode:
        """Make a piece of all that is held, which teaches its first `steps`, and drop those."""
        planes, globals, legal, rewards = map(np.array, zip(*self._seen, strict=True))
        first = len(self.game.history) - len(self._values)
        taught = {turn: policy for turn, policy in self._policies.items() if turn < steps}
        piece = Episode(
            self._terms | {FIRST_STEP: first},
            np.array([turn.move for turn in self.game.history[first:]]),
            np.array(self._values),
            np.array(list(taught), int),
            np.array(list(taught.values())).reshape(-1, legal.shape[1]),
            self._environment.outcome(self.game) if self.is_over else Outcome(0),
            None,
            Trace(
                planes, globals, legal, np.ones(len(planes)), rewards[1:], cut_short, self._frames
            ),
        )
        self._seen, self._values = self._seen[steps:], self._values[steps:]
        self._policies = {t - steps: policy for t, policy in self._policies.items() if t >= steps}
        if frames := self._frames:
            kept = {key: frames.compressed[key] for key in planes[steps:].ravel().tolist()}
            self._frames = frames._replace(compressed=kept)
        return piece


def trajectory_for(config: SelfPlayConfig) -> type[Trajectory]:
    if not config.has_board:
        return SinglePlayerTrajectory
    return OnePositionTrajectory if config.algorithm == "alphago-value" else Trajectory


class Resignation:
    """AlphaGo Zero's resignation threshold, set from the games in which nobody could resign."""

    def __init__(self, earlier: Iterable[Episode] = ()) -> None:
        self._closest_calls: deque[float] = deque(maxlen=MOST_GAMES)
        self.learn(earlier)

    def learn(self, episodes: Iterable[Episode]) -> None:
        self._closest_calls.extend(e.closest_call for e in episodes if e.closest_call is not None)

    @property
    def threshold(self) -> float:
        """The value below which the mover resigns, where -1 is a certain loss."""
        if len(self._closest_calls) < FEWEST_GAMES:
            return NEVER
        return min(float(np.quantile(self._closest_calls, MISTAKES)), HIGHEST_THRESHOLD)
