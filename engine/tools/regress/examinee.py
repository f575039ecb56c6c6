"""An engine under test: starting it, limiting its search, and showing it a position."""

import json
import math
import tempfile
import threading
from pathlib import Path
from typing import Any, NamedTuple

from engine.errors import MiaiError
from engine.games.game import Game
from engine.games.go.game import Go
from engine.games.hex.game import Hex
from engine.records import sgf
from engine.records.games import from_game
from engine.tools.gtp_client import DEFAULT_TIMEOUT, CrashedError, GtpClient, GtpError, one_line
from engine.tools.match.game import Referee
from engine.tools.match.hex_referee import HexReferee
from engine.tools.match.referee import GoReferee
from engine.tools.regress.opinions import NoAnswerError

# GTP has no command to ask which game an engine plays, but these give it away.
_SIGNS = {"hexgui-analyze_commands": Hex.name, "final_status_list": Go.name}
_REFEREES: dict[str, Referee[Any]] = {Go.name: GoReferee(), Hex.name: HexReferee()}


class Engine(NamedTuple):
    """How to run an engine. The limits are for those that their command line does not set."""

    command: tuple[str, ...]
    game: str | None = None  # None if the user has not said
    visits: int | None = None
    move_time: float | None = None
    seed: int | None = None
    setup: str | None = None  # "loadsgf" or "play"; None tries them in that order
    timeout: float = DEFAULT_TIMEOUT


class Examinee:
    """Stays up from problem to problem, and starts again after a crash or a hang."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.name = ""
        self.ignored: list[str] = []  # options that it has no command for
        self._client: GtpClient | None = None
        self._obeyed: list[str] = []  # scripts' commands, since it started
        self._folder = tempfile.TemporaryDirectory(prefix="miai-", ignore_cleanup_errors=True)
        self._lock, self._is_dismissed = threading.Lock(), False

    def start(self) -> GtpClient:
        with self._lock:
            if self._is_dismissed:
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
        """The engine, with the game on its board, and a script's commands obeyed where known."""
        client = self._client if self._client and self._client.is_running else self.start()
        known = [command for command in commands if client.knows(command.split()[0])]
        if known[: len(self._obeyed)] != self._obeyed:  # another script's settings are in force
            client = self.start()
        signs = (name for sign, name in _SIGNS.items() if client.knows(sign))
        if (plays := self.engine.game or next(signs, game.name)) != game.name:
            raise NoAnswerError(f"plays {plays.title()}, not {game.name.title()}")
        if not self._load(client, game):
            _REFEREES[game.name].set_up(client, game)
        if client.knows("clear_cache"):
            client.ask("clear_cache")
        for command in known[len(self._obeyed) :]:
            self._obeyed.append(command)
            client.ask(command)
        return client

    def dismiss(self, politely: bool) -> None:
        """Any thread may call it, if not politely."""
        with self._lock:
            self._is_dismissed = True
        if self._client:
            (self._client.close if politely else self._client.kill)()
        self._folder.cleanup()

    def _load(self, client: GtpClient, game: Game) -> bool:
        """From a file of our own, since engines differ on variations, setup and move numbers."""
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


def check(examinee: Examinee) -> None:
    """An engine that cannot even start is the user's mistake, and not a result."""
    try:
        examinee.start()
    except GtpError as error:
        raise MiaiError(f"the engine {error}") from None


def _limit(client: GtpClient, engine: Engine) -> list[str]:
    """Returns the options that had no effect."""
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
