"""The loop that reads queries and actions between slices of search."""

import json
import math
import time
from typing import Any

from engine import __version__
from engine.errors import MiaiError
from engine.games.go.rules import Rules
from engine.play.player import Player
from engine.protocols.analysis.fields import FieldError, Fields, integer, list_of, text
from engine.protocols.analysis.queries import MAX_MOVES, parse_query
from engine.protocols.analysis.scheduler import Scheduler
from engine.protocols.streams import Input, Line, Output, explain

MAX_NESTING = 20
# After a client hangs up. A script that ends its input at once gets all of its answers.
FAREWELL_SECONDS = 2.0


class Server:
    def __init__(self, input_: Input, output: Output, player: Player, rules: Rules) -> None:
        self._input, self._output = input_, output
        self._player, self._rules = player, rules
        self._scheduler = Scheduler(player, self._send)

    def serve(self) -> None:
        while True:
            while self._scheduler.is_busy and not self._input.is_waiting():
                self._scheduler.work()
            if (line := self._input.get()) is None:
                break
            if line.too_long or line.text.strip():
                self._answer(line)
        end = time.monotonic() + (FAREWELL_SECONDS if self._input.is_interrupted() else math.inf)
        while self._scheduler.is_busy and time.monotonic() < end:
            self._scheduler.work()
        self._scheduler.terminate(lambda job: True)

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
        query = parse_query(fields, player.network.contract, self._rules, player.settings)
        self._scheduler.add(query)
        for field, name in query.ignored:
            self._send({"id": query.id, "warning": f"{name} is ignored", "field": field})

    def _act(self, action: str, fields: Fields, message: dict[str, Any]) -> None:
        """An action is answered by its own echo."""
        if action in ("terminate", "terminate_all"):
            target = fields.read("terminateId", text) if action == "terminate" else None
            turns = set(fields.read("turnNumbers", list_of(integer(), MAX_MOVES + 1), []))
            self._send(message)
            self._scheduler.terminate(
                lambda job: target in (None, job.query.id) and (not turns or job.turn in turns)
            )
        elif action == "clear_cache":
            self._player.forget()
            self._send(message)
        elif action == "query_version":
            self._send(message | {"version": __version__, "git_hash": "<omitted>"})
        elif action == "query_models":
            name = self._player.network.contract.name
            self._send(message | {"models": [{"name": name, "internalName": name}]})
        else:
            raise FieldError("action", f"unknown action {action[:40]!r}")

    def _send(self, message: dict[str, Any]) -> None:
        self._output.write(json.dumps(message, separators=(",", ":")) + "\n")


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
