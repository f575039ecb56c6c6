"""Where the games are played. Here on threads; `cluster.py` has another way."""

import time
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple, Protocol

import numpy as np

from training.core.config import SelfPlayConfig
from training.environments.environment import Environment
from training.environments.episode import Episode
from training.search.networks import Load
from training.selfplay.actor import Actor, Matchups

WAIT_SECONDS = 0.2


Finished = list[tuple[int, list[Episode]]]  # games, by their board size


class Request(NamedTuple):
    """A request for games on one board size."""

    size: int
    resign_below: float
    unused: float  # positions that the trainer has yet to learn from
    is_urgent: bool  # the trainer has nothing to do until it gets more


class Workers(Protocol):
    """The actors of a run, wherever they are."""

    at_once: int  # games that begin together

    def use(self, matchups: Matchups) -> None: ...

    def play(self, request: Request) -> Finished:
        """Play a little, and return the games that ended. Only an urgent request may wait."""

    def finish(self) -> Finished:
        """Return the games that have ended since the last request."""

    def figures(self) -> dict[str, float]: ...

    def close(self) -> None: ...


class Threads:
    """`Workers` that share the trainer's cores, and so play only while it waits."""

    def __init__(
        self,
        environments: Mapping[int, Environment],
        config: SelfPlayConfig,
        load: Load,
        threads: int,
        random: np.random.Generator,
    ) -> None:
        self._actors = {
            size: [Actor(environment, config, load, own) for own in random.spawn(threads)]
            for size, environment in environments.items()
        }
        self._main, self._seconds = config.size, 0.0
        self.at_once = threads * config.parallel_games
        self._pool = ThreadPoolExecutor(threads)

    def use(self, matchups: Matchups) -> None:
        for actors in self._actors.values():
            for actor in actors:
                actor.use(matchups)

    def play(self, request: Request) -> Finished:
        """Make one move in every game, if it is urgent."""
        if not request.is_urgent:
            return []
        began, actors = time.perf_counter(), self._actors[request.size]
        by_actor = self._pool.map(lambda actor: actor.advance(request.resign_below), actors)
        episodes = [episode for episodes in by_actor for episode in episodes]
        self._seconds += (time.perf_counter() - began) * (request.size == self._main)
        return [(request.size, episodes)]

    def finish(self) -> Finished:
        return []

    def figures(self) -> dict[str, float]:
        evaluated = sum(actor.evaluated for actor in self._actors[self._main])
        return {"evaluations_a_second": round(evaluated / self._seconds)} if evaluated else {}

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


class BackgroundThreads(Threads):
    """`Workers` that play while the trainer learns on a GPU.

    They pause once they are a move of every game ahead of it. So `reuse` holds, and no game grows
    stale before it is learned from.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._moves: dict[Actor, tuple[Future[list[Episode]], int]] = {}  # under way, with sizes
        self._told: set[Actor] = set()  # of the latest matchups
        self._began = 0.0

    def use(self, matchups: Matchups) -> None:
        self._matchups, self._told = matchups, set()

    def play(self, request: Request) -> Finished:
        """Take the moves that have been made, and have the idle actors make another."""
        self._began = self._began or time.perf_counter()
        if request.is_urgent:
            wait([move for move, _ in self._moves.values()], WAIT_SECONDS, FIRST_COMPLETED)
        finished = self._collect()
        is_behind = request.is_urgent or request.unused < self.at_once
        for actor in self._actors[request.size] if is_behind else ():
            if actor not in self._moves:
                news = None if actor in self._told else self._matchups
                self._told.add(actor)
                self._moves[actor] = self._pool.submit(_move, actor, news, request), request.size
        self._seconds = time.perf_counter() - self._began
        return finished

    def finish(self) -> Finished:
        wait([move for move, _ in self._moves.values()])
        return self._collect()

    def _collect(self) -> Finished:
        # Joined by size, since each write waits for the disk.
        by_size: dict[int, list[Episode]] = defaultdict(list)
        for actor, (move, size) in list(self._moves.items()):
            if move.done():
                by_size[size] += move.result()
                del self._moves[actor]
        return list(by_size.items())


def _move(actor: Actor, matchups: Matchups | None, request: Request) -> list[Episode]:
    if matchups:
        actor.use(matchups)
    return actor.advance(request.resign_below)
