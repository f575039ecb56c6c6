"""Sharing the machine between queries.

Turns wait in order of priority. A few are searched at once, in short slices by turns, so that a
client that ponders without end still gets its other answers. On a GPU, many short
searches run beside them, and all go a step at a time so that their leaves share batches.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from engine.errors import MiaiError
from engine.networks.gpu.queue import queued
from engine.play.analyst import Analyst, RunningSearch
from engine.play.batching import SHORT_VISITS, shares_batches, small_analysts
from engine.play.player import Player
from engine.play.settings import PlayerSettings
from engine.protocols.analysis.queries import Query
from engine.protocols.analysis.results import result_fields
from engine.protocols.analysis.waiting import Job, Waiting
from engine.protocols.streams import explain

SEARCHES_AT_ONCE = 4
SLICE_SECONDS = 0.08  # for the searches of highest priority
MINOR_SLICE_SECONDS = 0.01
BATCHES_AT_ONCE = 3  # what short searches keep in flight: more searches would only finish later
STEPS_OF_A_SHORT_SEARCH = 16  # roughly, since its batches grow with its tree


@dataclass(eq=False)
class Running:
    job: Job
    settings: PlayerSettings
    search: RunningSearch
    analyst: Analyst
    home: list[Analyst]  # the idle analysts that it will rejoin
    deadline: float
    next_report: float


class Scheduler:
    def __init__(self, player: Player, send: Callable[[dict[str, Any]], None]) -> None:
        self._send, self._roots = send, player.roots
        network, settings, cache = player.network, player.settings, player.analyst.cache
        self._is_joint = shares_batches(network, settings)  # whether searches share their batches
        self._network = queued(network) if self._is_joint else network
        memory = settings.tree_memory // SEARCHES_AT_ONCE
        self._idle = [
            Analyst(self._network, settings, cache, memory) for _ in range(SEARCHES_AT_ONCE)
        ]
        self._idle_small = small_analysts(self._network, settings, cache) if self._is_joint else []
        self._waiting, self._queue_memory = Waiting(), settings.queue_memory
        self._running: deque[Running] = deque()
        self._is_minor_slice = False
        self._board: tuple[int, int] | None = None  # of the last search begun

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting or self._running)

    @property
    def is_full(self) -> bool:
        """Whether the turns that wait have used up their memory."""
        return self._waiting.size >= self._queue_memory

    @property
    def makes_progress(self) -> bool:
        """Whether a waiting turn will get a place even if nothing is terminated."""
        endless = sum(each.job.query.is_endless for each in self._running)
        return endless < len(self._running) or endless < SEARCHES_AT_ONCE

    def add(self, query: Query) -> None:
        if self.is_full:
            raise MiaiError("too many turns wait behind endless searches: raise --memory")
        self._waiting.add(query)

    def terminate(self, matches: Callable[[Job], bool], query_id: str | None = None) -> None:
        """End turns of one query, or of all. Every turn still gets its one final reply."""
        for running in list(self._running):
            if query_id in (None, running.job.query.id) and matches(running.job):
                with self._failing(running):
                    self._finish(running)
        for job in self._waiting.find(query_id, matches):
            self._waiting.remove(job)
            self._send(job.reply(True, noResults=True))

    def work(self) -> None:
        """Search for one slice."""
        self._admit()
        if not self._running:
            return
        if self._is_joint:
            self._work_jointly()
        else:
            running = self._running[0]
            self._running.rotate(-1)
            self._run(running, SLICE_SECONDS if running in self._urgent() else MINOR_SLICE_SECONDS)

    def _work_jointly(self) -> None:
        """All step together, unless the most urgent can fill the batches without the others."""
        urgent, self._is_minor_slice = self._urgent(), not self._is_minor_slice
        is_exclusive = not self._is_minor_slice and self._batches(urgent) >= 1
        if len(self._running) == 1 or (is_exclusive and len(urgent) == 1):
            self._run(urgent[0], SLICE_SECONDS)
            return
        end = time.monotonic() + (SLICE_SECONDS if is_exclusive else MINOR_SLICE_SECONDS)
        while self._running and time.monotonic() < end:
            for running in self._urgent() if is_exclusive else list(self._running):
                if self._step(running):
                    self._admit()

    def _urgent(self) -> list[Running]:
        least = min(each.job.rank[0] for each in self._running)
        return [each for each in self._running if each.job.rank[0] == least]

    def _batches(self, searches: Iterable[Running]) -> float:
        """How many they keep in flight, on average over their lives."""
        total = 0.0
        for each in searches:
            query = each.job.query
            leaves = 1 + query.visits // STEPS_OF_A_SHORT_SEARCH
            total += min(leaves / self._network.best_batch(query.start.points), 1)
        return total

    def _admit(self) -> None:
        while self._waiting and (home := self._analysts_for(self._waiting.first().query)):
            self._waiting.remove(job := self._waiting.first())
            self._start(job, home)

    def _analysts_for(self, query: Query) -> list[Analyst]:
        """Those that are idle and may search it now."""
        is_alone = len(self._waiting) + len(self._running) == 1
        if query.visits > SHORT_VISITS or is_alone:
            return self._idle
        if len(self._running) < SEARCHES_AT_ONCE:
            return self._idle_small or self._idle
        # Only small analysts count, since a long search must not hold up the short ones.
        small = (each for each in self._running if each.home is self._idle_small)
        return (
            self._idle_small if self._idle_small and self._batches(small) < BATCHES_AT_ONCE else []
        )

    def _start(self, job: Job, home: list[Analyst]) -> None:
        query = job.query
        board = query.start.width, query.start.height
        analyst = next((each for each in reversed(home) if each.is_built_for(*board)), home[-1])
        home.remove(analyst)
        if self._is_joint and board != self._board:  # a GPU plans for it before the clock starts
            self._network.prepare(*board)
        self._board, now = board, time.monotonic()
        first_report = now + max(query.first_report, MINOR_SLICE_SECONDS)
        try:
            game, settings = query.position(job.turn), query.settings()
            search = analyst.begin(*self._roots.prepare(analyst, game, query.request(), settings))
            (search.step if self._is_joint else search.receive)()
        except Exception as error:
            home.append(analyst)
            self._send({"id": query.id, "error": explain(error)})
        else:
            deadline = now + query.seconds
            self._running.append(
                Running(job, settings, search, analyst, home, deadline, first_report)
            )

    def _run(self, running: Running, seconds: float) -> None:
        """One search has all of the threads."""
        now = time.monotonic()
        end = min(
            now + seconds, running.deadline, max(running.next_report, now + MINOR_SLICE_SECONDS)
        )
        with self._failing(running):
            running.search.run(lambda: time.monotonic() >= end)
            self._reply_if_due(running)

    def _step(self, running: Running) -> bool:
        """Returns whether the search has ended."""
        with self._failing(running):
            running.search.receive()
            if not self._reply_if_due(running):
                running.search.step()
                return False
        return True

    def _reply_if_due(self, running: Running) -> bool:
        """Returns whether the search has ended."""
        if running.search.is_finished or time.monotonic() >= running.deadline:
            self._finish(running)
            return True
        if time.monotonic() >= running.next_report:
            self._report(running, is_final=False)
            pause = max(running.job.query.report_every, MINOR_SLICE_SECONDS)
            running.next_report = time.monotonic() + pause
        return False

    @contextmanager
    def _failing(self, running: Running) -> Iterator[None]:
        """An error ends this search and no other."""
        try:
            yield
        except Exception as error:
            self._release(running)
            self._send({"id": running.job.query.id, "error": explain(error)})

    def _finish(self, running: Running) -> None:
        self._report(running, is_final=True)
        self._release(running)

    def _release(self, running: Running) -> None:
        self._running.remove(running)
        running.home.append(running.analyst)

    def _report(self, running: Running, is_final: bool) -> None:
        fields = result_fields(running.job.query, running.settings, running.search.analysis())
        self._send(running.job.reply(is_final, **fields))
