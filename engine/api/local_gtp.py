"""An `Engine` as a match sees it: GTP's commands, answered in this process."""

import io
from dataclasses import replace

from engine.api.engine import Engine
from engine.errors import MiaiError
from engine.games import table
from engine.play.player import new_player
from engine.protocols.gtp import server  # noqa: F401  (it registers the commands)
from engine.protocols.gtp.session import GtpSettings, Session
from engine.protocols.streams import Input, Output
from engine.startup.loading import Background
from engine.tools.gtp_client import CrashedError, GtpConnection, RefusedError


class LocalEngine(GtpConnection):
    """Plays with an engine's network and settings, but with a tree and a clock of its own.

    So a match leaves the engine as it was, and one engine can play itself. Nothing times it out.
    """

    def __init__(self, engine: Engine) -> None:
        with engine._using() as original:
            player = new_player(original.network, replace(original.settings))
            player.roots.human_model = original.roots.human_model
        options, self._input = engine._options, _NoInput()
        settings = GtpSettings(options.gtp_name, options.gtp_version, options.rules, False)
        kind = table.load(table.entry(options.game).gtp_session)
        loading = Background(lambda: player)
        self._session: Session = kind(
            self._input, Output(io.BytesIO()), loading, player.settings, player.clock, settings
        )
        self._session.owes_start_up = False

    @property
    def is_running(self) -> bool:
        return not self._input.is_closed

    def send(self, command: str, timeout: float | None = None) -> str:
        name, *words = command.split()
        if not self.is_running:
            raise CrashedError(f"was no longer running at {command!r}")
        try:
            if name not in self._session.commands:
                raise MiaiError("unknown command")
            self._session.begin_reply("")
            return self._session.commands[name](self._session, words).strip()
        except MiaiError as error:
            raise RefusedError(f"refused {command!r}: {error}") from None

    def kill(self) -> None:
        self._input.is_closed = True


class _NoInput(Input):
    """Stands in for a stream of commands. Closing it interrupts a search."""

    def __init__(self) -> None:
        self.is_closed = False

    def is_waiting(self) -> bool:
        return self.is_closed

    def is_interrupted(self) -> bool:
        return self.is_closed
