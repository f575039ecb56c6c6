"""Sharing the machine between queries.

Turns wait in order of priority. A few are searched at once, in short slices by turns, so that a
client that ponders without end still gets its other answers.
"""

import heapq
import itertools
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from engine.errors import MiaiError
from engine.play.analyst import Analyst
from engine.play.player import Player
from engine.protocols.analysis.queries import Query
from engine.protocols.analysis.results import result_fields
from engine.protocols.failures import explain

SEARCHES_AT_ONCE = 4
MAX_WAITING = 100_000  # turns
SLICE_SECONDS = 0.08  # for the searches of highest priority
MINOR_SLICE_SECONDS = 0.01


@dataclass(order=True)
class Job:
    """One turn of a query. The least is the most urgent."""

    rank: tuple[int, int]
    query: Query = field(compare=False)
    turn: int = field(compare=False)

    def reply(self, is_final: bool, **fields: Any) -> dict[str, Any]:
        return {
            "id": self.query.id,
            "isDuringSearch": not is_final,
            "turnNumber": self.turn,
        } | fields


@dataclass
class Running:
    job: Job
    analyst: Analyst
    deadline: float
    next_report: float


class Scheduler:
    def __init__(self, player: Player, send: Callable[[dict[str, Any]], None]) -> None:
        self._send = send
        self._idle = [
            Analyst(player.network, player.settings, player.analyst.cache, SEARCHES_AT_ONCE)
            for _ in range(SEARCHES_AT_ONCE)
        ]
        self._waiting: list[Job] = []
        self._running: deque[Running] = deque()
        self._arrivals = itertools.count()

    @property
    def is_busy(self) -> bool:
        return bool(self._waiting or self._running)

    def add(self, query: Query) -> None:
        if len(self._waiting) + len(query.priorities) > MAX_WAITING:
            raise MiaiError(f"at most {MAX_WAITING} turns may wait")
        for turn, priority in query.priorities.items():
            heapq.heappush(self._waiting, Job((-priority, next(self._arrivals)), query, turn))

    def terminate(self, matches: Callable[[Job], bool]) -> None:
        """Every turn still gets its one final reply."""
        for running in [each for each in self._running if matches(each.job)]:
            self._finish(running)
        for job in sorted(filter(matches, self._waiting)):
            self._send(job.reply(True, noResults=True))
        self._waiting = sorted(job for job in self._waiting if not matches(job))

    def work(self) -> None:
        """Search for one slice."""
        while self._idle and self._waiting:
            self._start(heapq.heappop(self._waiting))
        if not self._running:
            return
        running = self._running[0]
        self._running.rotate(-1)
        is_urgent = running.job.rank[0] == min(each.job.rank[0] for each in self._running)
        end = time.monotonic() + (SLICE_SECONDS if is_urgent else MINOR_SLICE_SECONDS)
        end = min(
            end, running.deadline, max(running.next_report, time.monotonic() + MINOR_SLICE_SECONDS)
        )
        try:
            running.analyst.run(should_stop=lambda: time.monotonic() >= end)
        except Exception as error:
            self._release(running)
            self._send({"id": running.job.query.id, "error": explain(error)})
            return
        if running.analyst.tree.is_finished or time.monotonic() >= running.deadline:
            self._finish(running)
        elif time.monotonic() >= running.next_report:
            self._report(running, is_final=False)
            running.next_report = time.monotonic() + running.job.query.report_every

    def _start(self, job: Job) -> None:
        analyst, query, now = self._idle[-1], job.query, time.monotonic()
        try:
            game = query.position(job.turn)
            is_movers = query.advantaged in (None, game.to_move)
            analyst.look_at(game, query.advantage if is_movers else -query.advantage)
            analyst.drop_tree()  # a query gets the visits that it asks for, whatever came before
            analyst.start(query.visits, analyst.widened(query.wide_root_noise), query.bans.depths)
        except Exception as error:
            self._send({"id": query.id, "error": explain(error)})
            return
        running = Running(job, self._idle.pop(), now + query.seconds, now + query.first_report)
        self._running.append(running)

    def _finish(self, running: Running) -> None:
        self._report(running, is_final=True)
        self._release(running)

    def _release(self, running: Running) -> None:
        self._running.remove(running)
        self._idle.append(running.analyst)

    def _report(self, running: Running, is_final: bool) -> None:
        fields = result_fields(running.job.query, running.analyst.analysis())
        self._send(running.job.reply(is_final, **fields))
