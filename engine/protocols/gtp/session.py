"""What a GTP conversation remembers.

Nothing in this package imports Numba or ONNX Runtime until a command needs the board, so the first
commands are answered while those load.
"""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Generic, TypeVar

from engine.games.colour import Colour
from engine.games.go.rules import Rules
from engine.play.clock import Clock, TimeControl
from engine.protocols.gtp.registry import commands_of
from engine.protocols.gtp.reply import Reply

if TYPE_CHECKING:
    from engine.games.game import Game, Turn
    from engine.games.go.game import Go
    from engine.games.hex.game import Hex
    from engine.play.go_player import GoPlayer  # noqa: F401  (named in a string)
    from engine.play.hex_player import HexPlayer  # noqa: F401
    from engine.play.player import Player
    from engine.play.settings import PlayerSettings
    from engine.protocols.startup import Background
    from engine.protocols.streams import Input, Output
    from engine.records.tree import Node

DEFAULT_KOMI = 7.5

G = TypeVar("G", bound="Game")
P = TypeVar("P", bound="Player")


@dataclass(frozen=True)
class GtpSettings:
    name: str
    version: str
    rules: Rules
    verbose: bool


class Session(ABC, Generic[G, P]):
    default_size: ClassVar[int]
    reply: Reply  # to the command in hand
    received: float  # when it was taken up, on time.monotonic

    def __init__(
        self,
        input_: Input,
        output: Output,
        loading: Background[P],
        player_settings: PlayerSettings,
        settings: GtpSettings,
    ) -> None:
        self.input, self.loading = input_, loading
        self.player_settings, self.settings = player_settings, settings
        self.commands = commands_of(self)
        self.time_control: TimeControl | None = None
        self.clocks: dict[Colour, Clock] = {}
        self.has_quit = False
        self.owes_start_up = True  # whether loading may have run down a clock without our knowing
        self.playing_as: Colour | None = None  # our side, once we have moved in this game
        self._output = output
        self._game: G | None = None

    @property
    def player(self) -> P:
        return self.loading.get()

    @property
    def game(self) -> G:
        if self._game is None:
            size = self.player.network.contract.nearest_size(self.default_size)
            self._game = self._prepared(self._empty_board(size, size))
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

    def begin_reply(self, command_id: str) -> Reply:
        self.reply, self.received = Reply(self._output, command_id), time.monotonic()
        return self.reply

    def new_game(self, width: int, height: int) -> None:
        """The time control carries over, and so do Go's komi and rules."""
        self.player.network.contract.check_board(width, height)
        self.game = self._empty_board(width, height)
        self.playing_as = None
        self.restart_clocks()

    def restart_clocks(self) -> None:
        control = self.time_control
        self.clocks = {colour: Clock(control) for colour in Colour} if control else {}

    def position_for(self, colour: Colour) -> G:
        """What to search when this player is asked for a move."""
        return self.game.with_turn(colour)

    def _prepared(self, game: G) -> G:
        """A GPU plans for a new board now, rather than on the clock."""
        self.player.network.prepare(game.width, game.height)
        if game.transposes_for_white:
            self.player.network.prepare(game.height, game.width)
        return game

    @abstractmethod
    def load(self, record: Node, before_move: int | None) -> None: ...

    @abstractmethod
    def _empty_board(self, width: int, height: int) -> G: ...


class GoSession(Session["Go", "GoPlayer"]):
    default_size = 19

    def load(self, record: Node, before_move: int | None) -> None:
        from engine.records.go import to_game

        self.game = to_game(record, before_move, self.game.rules, self.game.komi)

    def set_up(self, stones: Iterable[Turn], first: Colour) -> None:
        """Replace the position by one with these stones and no history."""
        old = self.game
        self.game = type(old)(old.width, old.height, old.rules, old.komi, setup=stones, first=first)

    def _empty_board(self, width: int, height: int) -> Go:
        from engine.games.go.game import Go

        if self._game is None:
            return Go(width, height, self.settings.rules, DEFAULT_KOMI)
        return Go(width, height, self._game.rules, self._game.komi)


class HexSession(Session["Hex", "HexPlayer"]):
    default_size = 11
    is_hexgui = False  # whether the controller has asked for HexGui's menu
    swap_form = "pieces"  # what `param_game allow_swap 1` turns on

    def position_for(self, colour: Colour) -> Hex:
        """HexGui does not report that its user swapped sides, but asks us to answer our opening."""
        game = self.game.with_turn(colour)
        if game.can_swap and game.history[0].colour is self.playing_as is colour.opponent:
            game.play(game.swap_sides)
        return game

    def load(self, record: Node, before_move: int | None) -> None:
        from engine.records.hex import to_game

        self.game = to_game(record, before_move)

    def _empty_board(self, width: int, height: int) -> Hex:
        from engine.games.hex.game import Hex

        return Hex(width, height)
