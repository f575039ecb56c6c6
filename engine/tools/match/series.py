"""A match between two engines: who plays which game, on which processes."""

import contextlib
import datetime
import itertools
import json
import queue
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.records import sgf
from engine.records.games import from_game
from engine.records.tree import Node
from engine.tools.gtp_client import GtpClient, GtpConnection, GtpError, one_line
from engine.tools.match.game import MatchGame
from engine.tools.match.plan import Plan
from engine.tools.match.referee import Verdict

POLL_SECONDS = 0.2  # on Windows, an endless wait cannot be interrupted by Ctrl-C


class Pairing(NamedTuple):
    """One game of the schedule."""

    number: int  # of the game, from 1
    opening: int
    colour: Colour  # the first engine's
    game: Game


class Outcome(NamedTuple):
    """A finished game."""

    pairing: Pairing  # whose game is now finished
    verdict: Verdict
    record: Node
    seconds: tuple[float, ...]  # each engine's thinking time
    moves: tuple[int, ...]  # and the moves that it was for

    @property
    def score(self) -> float:
        """The first engine's score. A game without a result counts as a draw."""
        winner = self.verdict.result and self.verdict.result.winner
        return 0.5 if winner is None else float(winner is self.pairing.colour)


class Match:
    """Plays a plan. Each worker has its own engines and thread, and takes the next free game."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.names = ("first engine", "second engine")
        self.networks: tuple[str | None, ...] = (None, None)
        self._commands = [*plan.sides, *filter(None, [plan.outside_referee])]
        self._clients: dict[tuple[int, int], GtpConnection] = {}  # by worker and command
        self._prepared: set[GtpConnection] = set()
        self._lock = threading.Lock()
        self._is_stopped = False
        self._first_opening = next(plan.openings)
        self._pairings = itertools.islice(self._schedule(), plan.games)

    def play(self) -> Generator[Outcome, None, None]:
        """Yield the games as they finish. Closing the generator abandons those in progress."""
        finished: queue.SimpleQueue[Outcome | Exception | None] = queue.SimpleQueue()
        workers = min(self.plan.parallel, self.plan.games)
        try:
            self._meet_engines()
            for worker in range(workers):
                threading.Thread(
                    target=self._run_worker, args=(worker, finished), daemon=True
                ).start()
            while workers:
                with contextlib.suppress(queue.Empty):
                    match finished.get(timeout=POLL_SECONDS):
                        case None:
                            workers -= 1
                        case Exception() as error:
                            raise error
                        case outcome:
                            yield outcome
        finally:
            with self._lock:
                self._is_stopped = True
            for client in self._clients.values():
                client.kill()

    def _meet_engines(self) -> None:
        """Learn the names. An engine that cannot play at all is an error, not a run of forfeits."""
        names, networks = [], []
        for index, role in enumerate([*self.names, "referee"][: len(self._commands)]):
            client = self._client(0, index)
            try:
                names.append(
                    one_line(f"{client.ask('name') or role} {client.ask('version') or ''}")
                )
                self._prepare(client, index)
                networks.append(_network_of(client))
                self.plan.referee.set_up(client, self._first_opening)
                if role in self.names and self.plan.conditions.time_control:
                    self.plan.conditions.time_control.announce(client)
            except GtpError as error:
                raise MiaiError(f"the {role} {error}") from None
        self.networks = tuple(networks[:2])
        first, second = (
            f"{name} with {network}" if network else name
            for name, network in zip(names, self.networks, strict=False)
        )
        self.names = (f"{first} (1)", f"{second} (2)") if first == second else (first, second)

    def _schedule(self) -> Iterator[Pairing]:
        numbers = itertools.count(1)
        for index, opening in enumerate(itertools.chain([self._first_opening], self.plan.openings)):
            for colour in self.plan.colours:
                yield Pairing(next(numbers), index, colour, opening.copy())

    def _client(self, worker: int, index: int) -> GtpConnection:
        """Get a worker's engine. It stays up from game to game, but for a crash or a hang."""
        with self._lock:
            if self._is_stopped:
                raise MiaiError("the match was stopped")
            client = self._clients.get((worker, index))
            if client is None or not client.is_running:
                if client:
                    client.kill()
                side = self._commands[index]
                client = GtpClient(side, self.plan.timeout) if isinstance(side, str) else side()
                self._clients[worker, index] = client
            return client

    def _prepare(self, client: GtpConnection, index: int) -> None:
        if client not in self._prepared and index < len(self.plan.setups):
            self._prepared.add(client)
            for line in self.plan.setups[index]:
                client.send(line)

    def _run_worker(self, worker: int, finished: queue.SimpleQueue[Any]) -> None:
        try:
            while pairing := self._next_pairing():
                finished.put(self._play_game(worker, pairing))
            for index in range(len(self._commands)):
                if client := self._clients.get((worker, index)):
                    client.close()
            finished.put(None)
        except Exception as error:
            finished.put(error)

    def _next_pairing(self) -> Pairing | None:
        with self._lock:
            return next(self._pairings, None)

    def _play_game(self, worker: int, pairing: Pairing) -> Outcome:
        plan, colours = self.plan, (pairing.colour, pairing.colour.opponent)
        engines = {colour: self._client(worker, index) for index, colour in enumerate(colours)}
        for index, engine in enumerate(engines.values()):
            try:
                self._prepare(engine, index)
            except GtpError:
                engine.kill()  # and so it forfeits, rather than play with other settings
        outside = self._client(worker, len(engines)) if plan.outside_referee else None
        opening_moves = len(pairing.game.history)
        played = MatchGame(pairing.game, engines, plan.referee, outside, plan.conditions)
        verdict = played.play()
        control = plan.conditions.time_control
        record = from_game(
            pairing.game,
            PB=self.names[colours.index(Colour.BLACK)],
            PW=self.names[colours.index(Colour.WHITE)],
            RE=verdict.result or "Void",
            DT=datetime.date.today(),
            RO=pairing.number,
            TM=f"{control.main:g}" if control else None,
            OT=control.overtime if control else None,
            GC=verdict.note or None,
        )
        if opening_moves:
            record.main_line()[opening_moves].properties["C"] = ["The opening ends here."]
        seconds, moves = zip(*((played.seconds[c], played.moves[c]) for c in colours), strict=True)
        return Outcome(pairing, verdict, record, seconds, moves)


def _network_of(engine: GtpConnection) -> str | None:
    """Ask for the name of an engine's main network, as KataGo and Miai give it."""
    if not engine.knows("kata-get-models"):
        return None
    try:
        model = json.loads(engine.ask("kata-get-models") or "")[0]
        return one_line(model.get("internalName") or model["name"]) or None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def saver(folder: Path | None) -> Callable[[Node], str | None]:
    """Make a function that saves a record under the next free name, after any earlier match's."""
    if folder is None:
        return lambda record: None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # find out now, not after the first game
    except OSError as error:
        raise MiaiError(f"cannot save games in {folder}: {error.strerror}") from None
    paths = (folder / f"game-{number:04}.sgf" for number in itertools.count(1))

    def save(record: Node) -> str:
        path = next(path for path in paths if not path.exists())
        sgf.write(path, record)
        return str(path)

    return save
