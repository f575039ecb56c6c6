"""Where the games are played. Here on threads; `cluster.py` has another way."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import NamedTuple, Protocol

import numpy as np

from training.core.config import SelfPlayConfig
from training.environments.rulebook import Rulebook
from training.replay.episode import Episode
from training.selfplay.actor import Actor
from training.selfplay.lineup import Lineup
from training.selfplay.loading import Load

WAIT_SECONDS = 0.2


class Order(NamedTuple):
    """A request for games on one board size."""

    size: int
    resign_below: float
    deliver: Callable[[list[Episode]], None]
    unused: float  # positions that the trainer has yet to learn from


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


class BackgroundThreads(Threads):
    """Implements `Workers`. The trainer is on a GPU, so they play while it learns.

    They pause once they are a move of every game ahead of it. So `reuse` holds, and no game grows
    stale before it is learned from.
    """

    def __init__(
        self,
        rulebooks: Mapping[int, Rulebook],
        config: SelfPlayConfig,
        load: Load,
        threads: int,
        random: np.random.Generator,
    ) -> None:
        super().__init__(rulebooks, config, load, threads, random)
        self._moves: dict[Actor, tuple[Future[list[Episode]], Order]] = {}  # those under way
        self._told: set[Actor] = set()  # of the latest lineup
        self._began = 0.0

    def use(self, lineup: Lineup) -> None:
        self._lineup, self._told = lineup, set()

    def play(self, order: Order, is_urgent: bool) -> None:
        """Take the moves that have been made, and have the idle actors make another."""
        self._began = self._began or time.perf_counter()
        if is_urgent:
            wait([move for move, _ in self._moves.values()], WAIT_SECONDS, FIRST_COMPLETED)
        self._collect()
        for actor in self._actors[order.size] if is_urgent or order.unused < self.at_once else ():
            if actor not in self._moves:
                lineup = None if actor in self._told else self._lineup
                self._told.add(actor)
                self._moves[actor] = self._pool.submit(_move, actor, lineup, order), order
        self._seconds = time.perf_counter() - self._began

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._collect()

    def _collect(self) -> None:
        """On the trainer's thread, which owns the stores. Each delivery waits for the disk."""
        ended = [self._moves.pop(actor) for actor, (m, _) in list(self._moves.items()) if m.done()]
        for size, order in {order.size: order for _, order in ended}.items():
            moves = [move for move, own in ended if own.size == size and not move.cancelled()]
            order.deliver([episode for move in moves for episode in move.result()])


def _move(actor: Actor, lineup: Lineup | None, order: Order) -> list[Episode]:
    if lineup:
        actor.use(lineup)
    return actor.advance(order.resign_below)
