"""Putting problems to engines. Whatever an engine does, it fails at most the problem in hand."""

import json
import math
import queue
import tempfile
import threading
import time
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.game import Game
from engine.games.go.game import Go
from engine.records import sgf
from engine.records.games import from_game
from engine.tools.gtp_client import (
    DEFAULT_TIMEOUT,
    CrashedError,
    GtpClient,
    GtpError,
    RefusedError,
    one_line,
)
from engine.tools.match.referee import Terms, referee_for
from engine.tools.regress.opinions import NoAnswerError
from engine.tools.regress.questions import Entry, Problem, Unreadable

# GTP has no command to ask which game an engine plays, but these give it away.
_SIGNS = {"hexgui-analyze_commands": "hex", "final_status_list": "go"}


class EngineSettings(NamedTuple):
    """How to run an engine. The limits are for those that their command line does not set."""

    command: tuple[str, ...]
    game: str | None = None  # None if the user has not said
    visits: int | None = None
    move_time: float | None = None
    seed: int | None = None
    setup: str | None = None  # "loadsgf" or "play"; None tries them in that order
    timeout: float = DEFAULT_TIMEOUT


class EngineProcess:
    """An engine's process, which stays up between problems and restarts after a crash or hang."""

    def __init__(self, engine: EngineSettings) -> None:
        self.engine = engine
        self.name = ""
        self.ignored: list[str] = []  # options that it has no command for
        self._client: GtpClient | None = None
        self._obeyed: list[str] = []  # scripts' commands, since it started
        self._folder = tempfile.TemporaryDirectory(prefix="miai-", ignore_cleanup_errors=True)
        self._lock, self._is_stopped = threading.Lock(), False

    def start(self) -> GtpClient:
        with self._lock:
            if self._is_stopped:
                raise CrashedError("was stopped")
            if self._client:
                self._client.kill()
            client = self._client = GtpClient(self.engine.command, self.engine.timeout)
        self._obeyed = []
        self.name = one_line(f"{client.ask('name') or 'Engine'} {client.ask('version') or ''}")
        # Loading a network, or compiling, must not count against the first problem.
        client.ask("clear_board", self.engine.timeout + DEFAULT_TIMEOUT)
        self.ignored = _limit(client, self.engine)
        return client

    def show(self, commands: tuple[str, ...], game: Game) -> GtpClient:
        """Put the game on the engine's board, and send the script's commands that it knows."""
        client = self._client if self._client and self._client.is_running else self.start()
        known = [command for command in commands if client.knows(command.split()[0])]
        if known[: len(self._obeyed)] != self._obeyed:  # another script's settings are in force
            client = self.start()
        signs = (name for sign, name in _SIGNS.items() if client.knows(sign))
        if (plays := self.engine.game or next(signs, game.name)) != game.name:
            raise NoAnswerError(f"plays {plays.title()}, not {game.name.title()}")
        if not self._load(client, game):
            referee_for(Terms(game.name)).set_up(client, game)
        if client.knows("clear_cache"):
            client.ask("clear_cache")
        for command in known[len(self._obeyed) :]:
            self._obeyed.append(command)
            client.ask(command)
        return client

    def stop(self, politely: bool) -> None:
        """Stop the engine for good. Any thread may do so, if not politely."""
        with self._lock:
            self._is_stopped = True
        if self._client:
            (self._client.close if politely else self._client.kill)()
        self._folder.cleanup()

    def _load(self, client: GtpClient, game: Game) -> bool:
        """Load a file of our own, since engines differ on variations, setup and move numbers."""
        is_usual = client.knows("loadsgf") and game.width == game.height
        if self.engine.setup == "play" or not (is_usual or self.engine.setup):
            return False
        path = Path(self._folder.name, "problem.sgf")
        sgf.write(path, from_game(game))
        send = client.send if self.engine.setup else client.ask
        if send(f"loadsgf {path}") is None:  # it may run where it cannot see our files
            return False
        if isinstance(game, Go) and client.knows("kata-set-rules"):  # RU leaves the ko rule open
            client.ask(f"kata-set-rules {json.dumps(game.rules.to_json())}")
        return True


def _check(process: EngineProcess) -> None:
    """Start an engine. One that cannot even start is the user's mistake, and not a result."""
    try:
        process.start()
    except GtpError as error:
        raise MiaiError(f"the engine {error}") from None


def _limit(client: GtpClient, engine: EngineSettings) -> list[str]:
    """Limit an engine's search, and return the options that had no effect."""
    visits, seconds, commands = engine.visits, engine.move_time, {}
    if visits is not None:
        commands["--visits"] = [f"kata-set-param maxVisits {visits}"]
        commands["--visits"] += [f"param_mohex max_games {visits}"]
    if seconds is not None:
        commands["--move-time"] = [
            f"kata-set-param maxTime {seconds:g}",
            f"param_mohex max_time {seconds:g}",
            f"time_settings 0 {max(math.ceil(seconds), 1)} 1",
        ]
        _first_obeyed(client, [f"param_dfpn timelimit {seconds:g}"])
    if engine.seed is not None:
        commands["--seed"] = [f"set_random_seed {engine.seed}"]
    return [option for option, forms in commands.items() if not _first_obeyed(client, forms)]


def _first_obeyed(client: GtpClient, forms: list[str]) -> bool:
    return any(client.knows(form.split()[0]) and client.ask(form) is not None for form in forms)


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
    """Runs problems on `engines`, one for each game. Each worker has its own processes."""

    def __init__(self, engines: Mapping[str, EngineSettings], workers: int = 1) -> None:
        self._engines = engines
        self._workers = [
            {each: EngineProcess(each) for each in engines.values()} for _ in range(workers)
        ]
        self._idle: queue.SimpleQueue[dict[EngineSettings, EngineProcess]] = queue.SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)

    @property
    def processes(self) -> list[EngineProcess]:
        return list(self._workers[0].values())

    def run(self, entries: Sequence[Entry]) -> Generator[Result]:
        """Yield results in the order of `entries`. Closing the generator stops the engines."""
        pool, has_finished = ThreadPoolExecutor(len(self._workers)), False
        try:
            for process in self.processes:
                _check(process)
            yield from pool.map(self._result, entries)
            has_finished = True
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            for worker in self._workers:
                for process in worker.values():
                    process.stop(politely=has_finished)

    def _result(self, entry: Entry) -> Result:
        if isinstance(entry, Unreadable):
            return Result(entry, Outcome.UNREADABLE, entry.cause)
        worker = self._idle.get()
        try:
            return _attempt(entry, worker[self._engines[entry.position.game]])
        finally:
            self._idle.put(worker)


def _attempt(problem: Problem, process: EngineProcess) -> Result:
    game, began = problem.position.build(), time.perf_counter()
    try:
        text, is_right = problem.question.ask(partial(process.show, problem.commands), game)
        outcome = Outcome.PASSED if is_right else Outcome.FAILED
    except (NoAnswerError, RefusedError) as error:
        outcome, text = Outcome.UNANSWERED, f"the engine {error}"
    except GtpError as error:
        outcome, text = Outcome.CRASHED, f"the engine {error}"
    seconds = time.perf_counter() - began
    return Result(problem, outcome, text, problem.question.expected(game), seconds)
