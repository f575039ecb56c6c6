"""Putting problems to engines. Whatever an engine does, it fails at most the problem in hand."""

import queue
import time
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from functools import partial
from typing import NamedTuple

from engine.tools.gtp_client import GtpError, RefusedError
from engine.tools.regress.examinee import Engine, Examinee, check
from engine.tools.regress.opinions import NoAnswerError
from engine.tools.regress.problem import Entry, Problem, Unreadable


class Outcome(StrEnum):
    PASSED = "passed"
    FAILED = "failed"
    CRASHED = "crashed"  # or hung
    UNANSWERED = "unanswered"
    UNREADABLE = "unreadable"


class Result(NamedTuple):
    entry: Entry
    outcome: Outcome
    answer: str  # or why there is none
    expected: str = ""
    seconds: float = 0.0


class Runner:
    """`engines` has one for each game, perhaps the same. Each desk runs its own copies."""

    def __init__(self, engines: Mapping[str, Engine], desks: int = 1) -> None:
        self._engines = engines
        self._desks = [{each: Examinee(each) for each in engines.values()} for _ in range(desks)]
        self._idle: queue.SimpleQueue[dict[Engine, Examinee]] = queue.SimpleQueue()
        for desk in self._desks:
            self._idle.put(desk)

    @property
    def examinees(self) -> list[Examinee]:
        return list(self._desks[0].values())

    def run(self, entries: Sequence[Entry]) -> Generator[Result]:
        """Results in the order of `entries`. Closing it stops the engines."""
        pool, has_finished = ThreadPoolExecutor(len(self._desks)), False
        try:
            for examinee in self.examinees:
                check(examinee)
            yield from pool.map(self._result, entries)
            has_finished = True
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for desk in self._desks:
                for examinee in desk.values():
                    examinee.dismiss(politely=has_finished)

    def _result(self, entry: Entry) -> Result:
        if isinstance(entry, Unreadable):
            return Result(entry, Outcome.UNREADABLE, entry.cause)
        desk = self._idle.get()
        try:
            return _attempt(entry, desk[self._engines[entry.position.game]])
        finally:
            self._idle.put(desk)


def _attempt(problem: Problem, examinee: Examinee) -> Result:
    game, began = problem.position.build(), time.perf_counter()
    try:
        text, is_right = problem.question.ask(partial(examinee.show, problem.commands), game)
        outcome = Outcome.PASSED if is_right else Outcome.FAILED
    except (NoAnswerError, RefusedError) as error:
        outcome, text = Outcome.UNANSWERED, f"the engine {error}"
    except GtpError as error:
        outcome, text = Outcome.CRASHED, f"the engine {error}"
    seconds = time.perf_counter() - began
    return Result(problem, outcome, text, problem.question.expected(game), seconds)
