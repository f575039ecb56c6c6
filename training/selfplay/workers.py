"""Where the games are played. Here on threads; `cluster.py` has the other way."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np

from training.config import SelfPlayConfig
from training.rulebooks.rulebook import Rulebook
from training.selfplay.actor import Actor
from training.selfplay.episode import Episode
from training.selfplay.lineup import Lineup
from training.selfplay.loading import Load


class Order(NamedTuple):
    """A request for games on one board size."""

    size: int
    resign_below: float
    deliver: Callable[[list[Episode]], None]


class Workers(Protocol):
    at_once: int  # games that begin together

    def use(self, lineup: Lineup) -> None: ...

    def play(self, order: Order, is_urgent: bool) -> None:
        """Do a little work. Unless it is urgent, the trainer must not be kept waiting."""

    def figures(self) -> dict[str, float]: ...

    def close(self) -> None: ...


class Threads:
    """Implements `Workers`. They share the trainer's cores, so they play only while it waits."""

    def __init__(
        self,
        rulebooks: Mapping[int, Rulebook],
        config: SelfPlayConfig,
        load: Load,
        threads: int,
        random: np.random.Generator,
    ) -> None:
        self._actors = {
            size: [Actor(rulebook, config, load, own) for own in random.spawn(threads)]
            for size, rulebook in rulebooks.items()
        }
        self._main, self._seconds = config.size, 0.0
        self.at_once = threads * config.parallel_games
        self._pool = ThreadPoolExecutor(threads)

    def use(self, lineup: Lineup) -> None:
        for actors in self._actors.values():
            for actor in actors:
                actor.use(lineup)

    def play(self, order: Order, is_urgent: bool) -> None:
        """Make one move in every game."""
        if is_urgent:
            began, actors = time.perf_counter(), self._actors[order.size]
            by_actor = self._pool.map(lambda actor: actor.advance(order.resign_below), actors)
            order.deliver([episode for episodes in by_actor for episode in episodes])
            self._seconds += (time.perf_counter() - began) * (order.size == self._main)

    def figures(self) -> dict[str, float]:
        evaluated = sum(actor.evaluated for actor in self._actors[self._main])
        return {"evaluations_a_second": round(evaluated / self._seconds)} if evaluated else {}

    def close(self) -> None:
        self._pool.shutdown()
