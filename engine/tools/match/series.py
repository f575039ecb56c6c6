"""A match between two GTP commands: who plays which game, on which processes."""

import contextlib
import datetime
import itertools
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.records.games import from_game
from engine.records.tree import Node
from engine.tools.gtp_client import DEFAULT_TIMEOUT, GtpClient, GtpError, one_line
from engine.tools.match.game import Bout, Conditions, Referee, Verdict

POLL_SECONDS = 0.2  # on Windows, an endless wait cannot be interrupted by Ctrl-C


@dataclass(frozen=True)
class Plan:
    commands: tuple[str, str]
    referee: Referee[Any]
    openings: Iterator[Game]
    games: int
    colours: tuple[Colour, ...] = tuple(Colour)  # the first engine's, in each opening
    setups: tuple[Sequence[str], Sequence[str]] = ((), ())  # lines for each engine when it starts
    outside_referee: str | None = None
    conditions: Conditions = field(default_factory=Conditions)
    parallel: int = 1
    timeout: float = DEFAULT_TIMEOUT


class Pairing(NamedTuple):
    number: int  # of the game, from 1
    opening: int
    colour: Colour  # the first engine's
    game: Game


class Outcome(NamedTuple):
    pairing: Pairing  # whose game is now finished
    verdict: Verdict
    record: Node
    seconds: tuple[float, ...]  # each engine's thinking time
    moves: tuple[int, ...]  # and the moves that it was for

    @property
    def score(self) -> float:
        """The first engine's. A game without a result counts as a draw."""
        winner = self.verdict.result and self.verdict.result.winner
        return 0.5 if winner is None else float(winner is self.pairing.colour)


class Match:
    """Each table has its own engines and thread, and takes the next game when it is free."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.names = ("first engine", "second engine")
        self._commands = [*plan.commands, *filter(None, [plan.outside_referee])]
        self._clients: dict[tuple[int, int], GtpClient] = {}  # by table and command
        self._prepared: set[GtpClient] = set()
        self._lock = threading.Lock()
        self._is_stopped = False
        self._first_opening = next(plan.openings)
        self._pairings = itertools.islice(self._schedule(), plan.games)

    def play(self) -> Generator[Outcome, None, None]:
        """The games as they finish. Closing the generator abandons those in progress."""
        finished: queue.SimpleQueue[Outcome | Exception | None] = queue.SimpleQueue()
        tables = min(self.plan.parallel, self.plan.games)
        try:
            self._meet_engines()
            for table in range(tables):
                threading.Thread(
                    target=self._run_table, args=(table, finished), daemon=True
                ).start()
            while tables:
                with contextlib.suppress(queue.Empty):
                    match finished.get(timeout=POLL_SECONDS):
                        case None:
                            tables -= 1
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
        """A command that cannot play at all is the user's mistake, not a run of forfeits."""
        names = []
        for index, role in enumerate([*self.names, "referee"][: len(self._commands)]):
            client = self._client(0, index)
            try:
                names.append(
                    one_line(f"{client.ask('name') or role} {client.ask('version') or ''}")
                )
                self._prepare(client, index)
                self.plan.referee.set_up(client, self._first_opening)
                if role in self.names and self.plan.conditions.time_control:
                    self.plan.conditions.time_control.announce(client)
            except GtpError as error:
                raise MiaiError(f"the {role} {error}") from None
        first, second = names[:2]
        self.names = (f"{first} (1)", f"{second} (2)") if first == second else (first, second)

    def _schedule(self) -> Iterator[Pairing]:
        numbers = itertools.count(1)
        for index, opening in enumerate(itertools.chain([self._first_opening], self.plan.openings)):
            for colour in self.plan.colours:
                yield Pairing(next(numbers), index, colour, opening.copy())

    def _client(self, table: int, index: int) -> GtpClient:
        """Engines stay up from game to game, and are started again after a crash or a hang."""
        with self._lock:
            if self._is_stopped:
                raise MiaiError("the match was stopped")
            client = self._clients.get((table, index))
            if client is None or not client.is_running:
                if client:
                    client.kill()
                client = GtpClient(self._commands[index], self.plan.timeout)
                self._clients[table, index] = client
            return client

    def _prepare(self, client: GtpClient, index: int) -> None:
        if client not in self._prepared and index < len(self.plan.setups):
            self._prepared.add(client)
            for line in self.plan.setups[index]:
                client.send(line)

    def _run_table(self, table: int, finished: queue.SimpleQueue[Any]) -> None:
        try:
            while pairing := self._next_pairing():
                finished.put(self._play_game(table, pairing))
            for index in range(len(self._commands)):
                if client := self._clients.get((table, index)):
                    client.close()
            finished.put(None)
        except Exception as error:
            finished.put(error)

    def _next_pairing(self) -> Pairing | None:
        with self._lock:
            return next(self._pairings, None)

    def _play_game(self, table: int, pairing: Pairing) -> Outcome:
        plan, colours = self.plan, (pairing.colour, pairing.colour.opponent)
        engines = {colour: self._client(table, index) for index, colour in enumerate(colours)}
        for index, engine in enumerate(engines.values()):
            try:
                self._prepare(engine, index)
            except GtpError:
                engine.kill()  # and so it forfeits, rather than play with other settings
        outside = self._client(table, len(engines)) if plan.outside_referee else None
        opening_moves = len(pairing.game.history)
        bout = Bout(pairing.game, engines, plan.referee, outside, plan.conditions)
        verdict = bout.play()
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
        seconds, moves = zip(*((bout.seconds[c], bout.moves[c]) for c in colours), strict=True)
        return Outcome(pairing, verdict, record, seconds, moves)
