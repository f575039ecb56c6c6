"""What a GTP conversation remembers, and how it frames its replies.

Nothing in this package imports Numba or ONNX Runtime until a command needs the board, so the first
commands are answered while those load.
"""

from __future__ import annotations

import sys
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar, cast

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.rules import Rules
from engine.games.table import game_class
from engine.networks.games import size_warning, usual_sizes
from engine.play.clock import GameClock
from engine.protocols.gtp.log import Log, LoggedOutput
from engine.protocols.gtp.recorder import Recorder
from engine.protocols.gtp.registry import commands_of
from engine.protocols.streams import Output

if TYPE_CHECKING:
    from pathlib import Path

    from engine.games.game import Game
    from engine.play.player import Player
    from engine.play.settings import PlayerSettings
    from engine.protocols.streams import Input, Output
    from engine.records.tree import Node
    from engine.startup.loading import Background


G = TypeVar("G", bound="Game")
P = TypeVar("P", bound="Player")


@dataclass(frozen=True)
class GtpSettings:
    name: str
    version: str
    rules: Rules
    verbose: bool
    log_dir: Path | None = None
    log_file: Path | None = None
    sgf_dir: Path | None = None
    kgs_chat: bool = False
    ogs_chat: bool = False  # these four are as in `Options`
    board: tuple[int, int] | None = None
    komi: float | None = None
    forced_komi: float | None = None


class Session(Generic[G, P]):
    """A conversation about any game. A game's subclass brings commands of its own."""

    reply: Reply  # to the command in hand
    comment: str  # that followed it
    received: float  # when it was taken up, on time.monotonic

    def __init__(
        self,
        input_: Input,
        output: Output,
        loading: Background[P],
        player_settings: PlayerSettings,
        clock: GameClock,
        settings: GtpSettings,
    ) -> None:
        self.input, self.loading = input_, loading
        # The player's own, which commands may change before it has loaded.
        self.player_settings, self.clock = player_settings, clock
        self.settings = settings
        self.commands = commands_of(self)
        self.has_quit = False
        self.thinking_time = 0.0  # seconds spent on moves
        self.owes_start_up = True  # whether loading may have run down a clock without our knowing
        self.playing_as: Colour | None = None  # our side, once we have moved in this game
        self.log = Log(settings.log_dir, settings.log_file)
        self.recorder = Recorder(self, settings.sgf_dir)
        if not settings.kgs_chat:  # some versions of kgsGtp crash if it is listed
            del self.commands["kgs-chat"]
        self._output = LoggedOutput(output, self.log)
        self._game: G | None = None
        self._last_warning: str | None = None

    @property
    def player(self) -> P:
        return self.loading.get()

    @property
    def game(self) -> G:
        if self._game is None:
            size = usual_sizes(self.player.network.contract)[0]
            self._game = self._prepared(self._empty_board(*self.settings.board or (size, size)))
        return self._game

    @game.setter
    def game(self, game: G) -> None:
        self.player.network.contract.check_board(game.width, game.height)
        self._game = self._prepared(game)

    @property
    def wants_to_ponder(self) -> bool:
        if not self.player_settings.ponder or self.playing_as is None:
            return False
        return self.game.to_move is not self.playing_as and not self.game.is_over

    def begin_reply(self, command_id: str, comment: str = "") -> Reply:
        self.comment = comment
        self.reply, self.received = Reply(self._output, command_id), time.monotonic()
        return self.reply

    def new_game(self, width: int, height: int) -> None:
        """Start a game. The time control carries over."""
        self.player.network.contract.check_board(width, height)
        self.game = self._empty_board(width, height)
        self.playing_as = None
        self.clock.restart()

    def position_for(self, colour: Colour) -> G:
        """What to search when this player is asked for a move."""
        return self.game.with_turn(colour)

    def load(self, record: Node, before_move: int | None) -> None:
        from engine.records.games import to_game

        game = to_game(record, before_move)
        if game.name != self.game.name:
            raise MiaiError(f"the record is of {game.name.title()}, not {self.game.name.title()}")
        self.game = cast(G, game)

    def _prepared(self, game: G) -> G:
        """Let a GPU plan for a new board now, rather than on the clock."""
        warning = size_warning(self.player.network.contract, game.width, game.height)
        if warning and warning != self._last_warning:
            print(f"Miai: {warning}", file=sys.stderr, flush=True)
        self._last_warning = warning
        self.player.network.prepare(game.width, game.height)
        if game.transposes_for_white:
            self.player.network.prepare(game.height, game.width)
        return game

    def _empty_board(self, width: int, height: int) -> G:
        return cast(G, game_class(self.player.network.contract.game)(width, height))


class Reply:
    """Frames the reply to one command, whole or as a stream of lines."""

    def __init__(self, output: Output, command_id: str) -> None:
        self._output, self._id = output, command_id
        self._is_streaming = False

    def stream(self, line: str = "") -> None:
        """Commit to success and send a line at once. The first call may have none."""
        header = "" if self._is_streaming else f"={self._id}\n"
        self._is_streaming = True
        self._output.write(header + (line and line + "\n"))

    def succeed(self, text: str) -> None:
        if self._is_streaming:
            self._output.write((text and text + "\n") + "\n")
        else:
            # An empty line would end the reply, but its first line may be empty.
            first, *others = text.split("\n")
            self._output.write("\n".join([f"={self._id} {first}", *filter(None, others)]) + "\n\n")

    def fail(self, cause: str) -> None:
        cause = " ".join(cause.split())
        if self._is_streaming:  # too late for a question mark
            print(f"Miai: {cause}", file=sys.stderr)
            self._output.write("\n")
        else:
            self._output.write(f"?{self._id} {cause}\n\n")
