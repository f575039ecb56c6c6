"""The loop that reads queries and actions between slices of search."""

import json
import math
import time
from collections.abc import Callable
from typing import Any

from engine.errors import MiaiError
from engine.play.player import Player
from engine.protocols.analysis.fields import FieldError, Fields, integer, list_of, text
from engine.protocols.analysis.queries import MAX_MOVES, parse_query
from engine.protocols.analysis.scheduler import Scheduler
from engine.protocols.findings import model_fields
from engine.protocols.streams import Input, Line, Outbox, explain
from engine.startup.options import Options

MAX_NESTING = 20
FAREWELL_SECONDS = 2.0  # that endless searches get after the end of the input
SLICE_SECONDS = 0.05  # of reading and of searching by turns, while there is both to do
MAX_BACKLOG = 1 << 22  # characters of replies that the client has not read; then searching pauses
PAUSE_SECONDS = 0.005


class Server:
    def __init__(self, input_: Input, output: Outbox, player: Player, options: Options) -> None:
        self._input, self._output = input_, output
        self._player, self._options = player, options
        self._scheduler = Scheduler(player, self._send)

    def serve(self, quits_at_once: bool = False) -> None:
        """Answer until the input ends. Then finish the queries that have an end, or none."""
        scheduler = self._scheduler
        while self._read():
            self._work_until(_after(SLICE_SECONDS if self._input.is_waiting() else 0))
            self._work_until(self._may_read)
        if not quits_at_once:
            self._work_until(_after(FAREWELL_SECONDS))
            scheduler.terminate(lambda job: job.query.is_endless)
            self._work_until(lambda: False)
        scheduler.terminate(lambda job: True)
        self._wait_for_reader(0)

    def _read(self) -> bool:
        """Wait for a line, and go on to any others for one slice. False at the end of the input."""
        self._wait_for_reader(2 * MAX_BACKLOG)  # errors and echoes pile up too
        end = math.inf
        while (line := self._input.get()) is not None:
            end = min(end, time.monotonic() + SLICE_SECONDS)
            if line.too_long or line.text.strip():
                self._answer(line)
            if not self._may_read() or time.monotonic() >= end:
                return True
        return False

    def _may_read(self) -> bool:
        """A client that is far ahead is made to wait, unless only its next lines can make room."""
        must_wait = self._scheduler.is_full and self._scheduler.makes_progress
        return self._input.is_waiting() and not must_wait

    def _work_until(self, is_done: Callable[[], bool]) -> None:
        while self._scheduler.is_busy and not is_done():
            if self._output.backlog < MAX_BACKLOG:
                self._scheduler.work()
            else:
                time.sleep(PAUSE_SECONDS)

    def _wait_for_reader(self, backlog: int) -> None:
        while self._output.backlog > backlog:
            time.sleep(PAUSE_SECONDS)

    def _answer(self, line: Line) -> None:
        about: dict[str, str] = {}
        try:
            message = _decode(line, self._input.max_bytes)
            fields = Fields(message)
            about["id"] = fields.read("id", text)
            if action := fields.read("action", text, ""):
                self._act(action, fields, message)
            else:
                self._ask(fields)
        except FieldError as error:
            self._send({**about, "error": str(error), "field": error.field})
        except Exception as error:
            self._send({**about, "error": explain(error)})

    def _ask(self, fields: Fields) -> None:
        player = self._player
        query = parse_query(
            fields,
            player.network.contract,
            self._options.rules,
            player.settings,
            player.takes_profile,
        )
        self._scheduler.add(query)
        for field, name in query.ignored if self._options.warns else ():
            self._send({"id": query.id, "warning": f"{name} is ignored", "field": field})

    def _act(self, action: str, fields: Fields, message: dict[str, Any]) -> None:
        """An action is answered by its own echo."""
        if action in ("terminate", "terminate_all"):
            target = fields.read("terminateId", text) if action == "terminate" else None
            turns = set(fields.read("turnNumbers", list_of(integer(), MAX_MOVES + 1), []))
            self._send(message)
            self._scheduler.terminate(lambda job: not turns or job.turn in turns, target)
        elif action == "clear_cache":
            self._player.forget()
            self._send(message)
        elif action == "query_version":
            self._send(message | {"version": self._options.gtp_version, "git_hash": "<omitted>"})
        elif action == "query_models":
            self._send(message | {"models": model_fields(self._player)})
        else:
            raise FieldError("action", f"unknown action {action[:40]!r}")

    def _send(self, message: dict[str, Any]) -> None:
        self._output.write(json.dumps(message, separators=(",", ":")) + "\n")


def _after(seconds: float) -> Callable[[], bool]:
    end = time.monotonic() + seconds
    return lambda: time.monotonic() >= end


def _decode(line: Line, max_bytes: int) -> dict[str, Any]:
    if line.too_long:
        raise MiaiError(f"the line is longer than {max_bytes} bytes")
    too_deep = MiaiError(f"the line is nested more than {MAX_NESTING} deep")
    try:
        # NaN and Infinity are not JSON, and must not come back in an echo.
        message = json.loads(line.text, parse_constant=str, parse_float=_finite)
    except ValueError as error:
        raise MiaiError(f"the line is not JSON: {error}") from None
    except RecursionError:
        raise too_deep from None
    if not isinstance(message, dict):
        raise MiaiError("the line must be a JSON object")
    level: list[Any] = [message]
    for _ in range(MAX_NESTING):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return message


def _finite(number: str) -> float | str:
    return float(number) if math.isfinite(float(number)) else number
