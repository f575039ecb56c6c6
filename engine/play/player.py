"""Searching for a move within a budget. What to make of the search is up to each game's player."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from engine.games.game import Game
from engine.networks.network import Network
from engine.play.analyst import Analysis, Analyst
from engine.play.blank import blanked
from engine.play.budget import DEFAULT_SECONDS, Budget, GameLength
from engine.play.evaluators import new_rollouts
from engine.play.impression import Impression, glance
from engine.play.odds import check_advantage
from engine.play.settings import PlayerSettings
from engine.play.stopping import Stopper
from engine.play.uct import glance_by_rollouts
from engine.search.search import never

# Kept back from a budget for choosing and replying: a share of it, and at most so many seconds.
REPLY_SHARE, REPLY_SECONDS = 0.04, 0.03

G = TypeVar("G", bound=Game)


class Decision(NamedTuple):
    move: int | None  # None resigns
    analysis: Analysis


class Limits(NamedTuple):
    """All that bounds the search for one move."""

    budget: Budget
    started: float  # on `time.monotonic`
    visits: int | None
    should_stop: Callable[[], bool]
    bans: np.ndarray | None
    is_reported: bool = False  # whether someone will read the analysis, and not only the move

    def end_of(self, seconds: float) -> float:
        """When to stop searching, so as to reply within this many seconds of the start."""
        return self.started + seconds - min(REPLY_SHARE * seconds, REPLY_SECONDS)


class Player(ABC, Generic[G]):
    game_length: ClassVar[GameLength]

    def __init__(self, network: Network, settings: PlayerSettings) -> None:
        check_advantage(network.contract, settings.playout_doubling_advantage)
        self.network, self.settings = network, settings
        self.analyst = Analyst(network, settings)

    def decide(
        self,
        game: G,
        budget: Budget | None = None,
        started: float | None = None,
        should_stop: Callable[[], bool] = never,
        bans: np.ndarray | None = None,
        is_reported: bool = False,
    ) -> Decision:
        """`budget` is the clock's, and runs from `started` on `time.monotonic`."""
        started = time.monotonic() if started is None else started
        budget, visits = self._limited(budget), self.settings.visits
        return self._decide(game, Limits(budget, started, visits, should_stop, bans, is_reported))

    def analyse(self, game: G, should_stop: Callable[[], bool] = never) -> Analysis:
        """A plain search, as long as that for a move with no clock."""
        if outcome := self.outcome(game):
            return outcome
        end = time.monotonic() + self._limited(None).longest
        self.analyst.look_at(game)
        self.analyst.start(self.settings.visits)
        self.analyst.run(end, should_stop)
        return self.analyst.analysis()

    def outcome(self, game: G) -> Analysis | None:
        """What stands in for a search once a game has ended for good."""
        return None

    def glance(self, game: G, symmetry: int = 0) -> Impression:
        if not self.settings.uct:
            return glance(self.network, game, symmetry)
        rollouts = new_rollouts(game, self.settings, np.random.default_rng(symmetry))
        return glance_by_rollouts(rollouts, game)

    def anticipate(self, game: G) -> None:
        """Start a search on the opponent's turn, whose tree our next move can use."""
        self._look_as_opponent(game)
        self.analyst.start()

    def forget(self, reseed: bool = False) -> None:
        """All that earlier searches have left: see `Analyst.forget`."""
        self.analyst.forget(reseed)

    def warm_up_evaluators(self) -> None:
        """The part of `warm_up` that needs the network, and neither the encoder nor the tree."""
        analyst = Analyst(self.network, replace(self.settings, threads=1))
        analyst.look_at(blanked(self._small_game()))

    def warm_up(self) -> None:
        """Compile or load every kernel but those of `Reading`, so that no move pays for it."""
        game = self._small_game()
        self._rehearse(game)
        analyst = Analyst(self.network, replace(self.settings, threads=1))
        for visits in (2, 3):  # the second reuses the tree
            analyst.look_at(game)
            analyst.start(visits)
            analyst.run()
        analyst.tree.prune()

    @abstractmethod
    def _decide(self, game: G, limits: Limits) -> Decision: ...

    @abstractmethod
    def _small_game(self) -> G:
        """A position that is quick to search."""

    def _rehearse(self, game: G) -> None:
        """Call the kernels that a player uses outside its search."""
        game.copy().is_over, self.glance(game)

    def _look_as_opponent(self, game: G) -> None:
        self.analyst.look_at(game, -self.settings.playout_doubling_advantage)

    def _search(self, priors: np.ndarray, limits: Limits) -> None:
        """Of the position that the analyst is looking at. An only move needs no thought."""
        self.analyst.start(limits.visits, priors, limits.bans, limits.budget.usual)
        if limits.is_reported or np.count_nonzero(priors) > 1:
            stopper = Stopper(self.analyst.tree, limits.budget, limits.started)
            deadline = limits.end_of(limits.budget.longest)
            self.analyst.run(deadline, lambda: limits.should_stop() or stopper())

    def _limited(self, budget: Budget | None) -> Budget:
        settings = self.settings
        if settings.move_time is not None:
            return (budget or Budget()).capped(settings.move_time)
        if budget is None and settings.visits is None:
            return Budget(DEFAULT_SECONDS, DEFAULT_SECONDS)
        return budget or Budget()
