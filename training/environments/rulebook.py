"""All that self-play needs to know of a game."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from engine.games.game import Turn
from engine.play.dynamics_evaluator import Observable
from training.replay.episode import Episode, Outcome, Terms, Trace


class Situation(Observable, Protocol):
    """An episode in progress: a `Game`, or an `Environment`."""

    width: int
    height: int

    @property
    def name(self) -> str: ...

    @property
    def history(self) -> Sequence[Turn]: ...

    @property
    def is_over(self) -> bool: ...

    def play(self, move: int) -> None: ...


Played = TypeVar("Played", bound=Situation)


class Rulebook(ABC, Generic[Played]):
    """For one board size."""

    blank: Played  # any position on that board
    move_cap: int  # a game this long is judged as it stands
    first_resignation = 0  # moves before which nobody resigns

    @abstractmethod
    def draw_terms(self, random: np.random.Generator) -> Terms: ...

    @abstractmethod
    def start(self, terms: Terms) -> Played: ...

    @abstractmethod
    def judge(self, game: Played) -> Outcome:
        """The outcome of a game that `has_ended`."""

    def has_ended(self, game: Played) -> bool:
        return game.is_over or len(game.history) >= self.move_cap

    def labels(self, episode: Episode, sign: int, turned: np.ndarray) -> dict[str, np.ndarray]:
        """A position's labels other than policy and value: see `training.core.parts`.

        `sign` is that of its mover, and `turned` is where its symmetry sends each point.
        """
        return {}

    def trace(self, game: Played) -> Trace | None:
        """None if the players take turns, and their moves are enough to rebuild every position."""
        return None
