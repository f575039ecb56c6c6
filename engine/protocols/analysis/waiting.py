"""The turns that wait to be searched: in order of priority, found by id, and bounded in memory."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from engine.protocols.analysis.queries import Query

JOB_BYTES = 450  # with its places in the heap and the index


@dataclass(order=True, slots=True)
class Job:
    """One turn of a query. The least is the most urgent."""

    rank: tuple[int, int]  # less its priority, and its number in order of arrival
    query: Query = field(compare=False)
    turn: int = field(compare=False)
    size: int = field(compare=False)  # in bytes, with its share of the query's

    def reply(self, is_final: bool, **fields: Any) -> dict[str, Any]:
        head = {"id": self.query.id, "isDuringSearch": not is_final, "turnNumber": self.turn}
        return head | fields


class Waiting:
    """A job that is taken out stays in the heap until it comes up, or until half are such."""

    def __init__(self) -> None:
        self.size = 0  # bytes
        self._heap: list[Job] = []
        self._by_id: dict[str, dict[int, Job]] = {}  # and then by number, as ids may repeat
        self._count = self._heap_size = 0
        self._arrivals = itertools.count()

    def __len__(self) -> int:
        return self._count

    def add(self, query: Query) -> None:
        jobs = self._by_id.setdefault(query.id, {})
        size = JOB_BYTES + query.size // len(query.priorities)
        for turn, priority in query.priorities:
            number = next(self._arrivals)
            jobs[number] = Job((-priority, number), query, turn, size)
            heapq.heappush(self._heap, jobs[number])
        self._count += len(query.priorities)
        self.size += size * len(query.priorities)
        self._heap_size += size * len(query.priorities)

    def first(self) -> Job:
        while not self._holds(self._heap[0]):
            self._heap_size -= heapq.heappop(self._heap).size
        return self._heap[0]

    def remove(self, job: Job) -> None:
        jobs = self._by_id[job.query.id]
        del jobs[job.rank[1]]
        if not jobs:
            del self._by_id[job.query.id]
        self._count, self.size = self._count - 1, self.size - job.size
        if self._heap_size > 2 * self.size:
            self._heap, self._heap_size = list(filter(self._holds, self._heap)), self.size
            heapq.heapify(self._heap)

    def find(self, query_id: str | None, matches: Callable[[Job], bool]) -> list[Job]:
        """The matching jobs of one query, or of all, the most urgent first."""
        groups = self._by_id.values() if query_id is None else [self._by_id.get(query_id, {})]
        return sorted(job for jobs in groups for job in jobs.values() if matches(job))

    def _holds(self, job: Job) -> bool:
        return job.rank[1] in self._by_id.get(job.query.id, ())
