"""What self-play needs to know of a game: how episodes start, end and are labelled."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, Protocol, TypeVar

import numpy as np

from engine.evaluation.dynamics import Observable
from engine.games.game import Turn
from training.environments.episode import Episode, Outcome, Terms, Trace

RANDOM_MOVES = "random_moves"  # a term: so many first moves are random, and are not learned from
FIRST_STEP = "first_step"  # a term: where in its episode a piece begins


class State(Observable, Protocol):
    """An episode in progress: a `Game`, or a `SimulatorState`."""

    width: int
    height: int

    @property
    def name(self) -> str: ...

    @property
    def history(self) -> Sequence[Turn]: ...

    @property
    def is_over(self) -> bool: ...

    def play(self, move: int) -> None: ...


Played = TypeVar("Played", bound=State)


class Environment(ABC, Generic[Played]):
    """Starts and scores the episodes of one game, on one board size."""

    blank: Played  # any position on that board
    move_cap: int  # a game this long is scored as it stands
    first_resignation = 0  # moves before which nobody resigns

    @abstractmethod
    def draw_terms(self, random: np.random.Generator) -> Terms:
        """Draw whatever varies between episodes. It is stored, so that they can be replayed."""

    @abstractmethod
    def start(self, terms: Terms) -> Played: ...

    @abstractmethod
    def outcome(self, game: Played) -> Outcome:
        """Return the outcome of a game that `has_ended`."""

    def has_ended(self, game: Played) -> bool:
        return game.is_over or len(game.history) >= self.move_cap

    def labels(self, episode: Episode, sign: int, turned: np.ndarray) -> dict[str, np.ndarray]:
        """Return a position's labels other than policy and value: see `training.core.trainer`.

        `sign` is that of its mover, and `turned` is where its symmetry sends each point.
        """
        return {}

    def trace(self, game: Played) -> Trace | None:
        """Return what was observed, or None if the moves are enough to rebuild every position."""
        return None
