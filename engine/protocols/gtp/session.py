"""What a GTP conversation remembers.

Nothing in this package imports Numba or ONNX Runtime until a command needs the board, so the first
commands are answered while those load.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from engine.games.colour import Colour
from engine.games.go.rules import Rules
from engine.play.clock import Clock, TimeControl
from engine.protocols.gtp.reply import Reply

if TYPE_CHECKING:
    from engine.games.game import Turn
    from engine.games.go.game import Go
    from engine.play.player import Player
    from engine.play.settings import PlayerSettings
    from engine.protocols.startup import Background
    from engine.protocols.streams import Input, Output

DEFAULT_SIZE = 19
DEFAULT_KOMI = 7.5


@dataclass(frozen=True)
class GtpSettings:
    name: str
    version: str
    rules: Rules
    verbose: bool


class Session:
    reply: Reply  # to the command in hand
    received: float  # when it was taken up, on time.monotonic

    def __init__(
        self,
        input_: Input,
        output: Output,
        loading: Background[Player],
        player_settings: PlayerSettings,
        settings: GtpSettings,
    ) -> None:
        self.input, self.loading = input_, loading
        self.player_settings, self.settings = player_settings, settings
        self.time_control: TimeControl | None = None
        self.clocks: dict[Colour, Clock] = {}
        self.has_quit = False
        self.owes_start_up = True  # whether loading may have run down a clock without our knowing
        self.playing_as: Colour | None = None  # the colour of the last move generated in this game
        self._output = output
        self._game: Go | None = None

    @property
    def player(self) -> Player:
        return self.loading.get()

    @property
    def game(self) -> Go:
        if self._game is None:
            size = self.player.network.contract.nearest_size(DEFAULT_SIZE)
            self._game = self._new_game(size, size, self.settings.rules, DEFAULT_KOMI)
        return self._game

    @game.setter
    def game(self, game: Go) -> None:
        self.player.network.contract.check_board(game.width, game.height)
        self._game = game

    @property
    def wants_to_ponder(self) -> bool:
        if not self.player_settings.ponder or self.playing_as is None:
            return False
        return self.game.to_move is not self.playing_as and not self.game.is_over

    def begin_reply(self, command_id: str) -> Reply:
        self.reply, self.received = Reply(self._output, command_id), time.monotonic()
        return self.reply

    def new_game(self, width: int, height: int) -> None:
        """Komi, rules and time control carry over."""
        self.game = self._new_game(width, height, self.game.rules, self.game.komi)
        self.playing_as = None
        self.restart_clocks()

    def set_up(self, stones: Iterable[Turn], first: Colour) -> None:
        """Replace the position by one with these stones and no history."""
        old = self.game
        self.game = type(old)(old.width, old.height, old.rules, old.komi, setup=stones, first=first)

    def restart_clocks(self) -> None:
        control = self.time_control
        self.clocks = {colour: Clock(control) for colour in Colour} if control else {}

    @staticmethod
    def _new_game(width: int, height: int, rules: Rules, komi: float) -> Go:
        from engine.games.go.game import Go

        return Go(width, height, rules, komi)
