"""A conversation about Hex, and MoHex's commands, which the tools of Hex expect of any engine."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.play.clock import TimeControl
from engine.protocols.gtp import moves
from engine.protocols.gtp.registry import command, parse_number
from engine.protocols.gtp.session import Session

if TYPE_CHECKING:
    from engine.games.hex.game import Hex
    from engine.play.hex.player import HexPlayer  # noqa: F401  (named in a string)
    from engine.records.tree import Node


class HexSession(Session["Hex", "HexPlayer"]):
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


@command()
def all_legal_moves(session: HexSession, colour: Colour | None = None) -> str:
    """The empty cells, which are the same for both players."""
    game = session.game
    return " ".join(map(game.format_move, np.flatnonzero(game.stones() == 0).tolist()))


@command()
def final_score(session: HexSession) -> str:
    winner = session.game.winner
    return f"{winner.letter}+" if winner else "cannot score"


@command("play-game")
def play_game(session: HexSession, *cells: str) -> None:
    game = type(session.game)(session.game.width, session.game.height)
    for move in cells:
        game.play(game.parse_move(move))
    session.new_game(game.width, game.height)
    session.game = game


@command()
def time_left(
    session: HexSession, colour: Colour | None = None, seconds: float | None = None, count: int = 0
) -> str | None:
    """Set a clock, or with no time given, read it."""
    if colour is None:
        return ", ".join(f"{each.name.title()}: {_main_time(session, each):g}" for each in Colour)
    if seconds is None:
        return f"{_main_time(session, colour):g}"
    moves.time_left(session, colour, seconds, count)
    return None


@command()
def param_game(session: HexSession, name: str | None = None, value: str = "") -> str | None:
    """Set a parameter, or with no name list them in the form of GoGui's dialog."""
    if name is None:
        allow_swap = int(session.player_settings.swap != "off")
        game_time = session.clock.control.main if session.clock.control else 0
        return f"\n[bool] allow_swap {allow_swap}\n[string] game_time {game_time:g}"
    if name == "allow_swap":
        _allow_swap(session, value)
    elif name == "game_time":
        seconds = parse_number(value)
        moves.set_control(session, TimeControl.absolute(seconds) if seconds > 0 else None)
    else:
        raise MiaiError(f"unknown parameter {name[:40]!r}: choose from allow_swap, game_time")
    return None


def _allow_swap(session: HexSession, value: str) -> None:
    if value not in ("0", "1"):
        raise MiaiError("syntax error: allow_swap is 0 or 1")
    settings = session.player_settings
    if settings.swap != "off":
        session.swap_form = settings.swap
    settings.swap = session.swap_form if value == "1" else "off"


def _main_time(session: HexSession, colour: Colour) -> float:
    clock = session.clock.clocks.get(colour)
    return clock.main if clock else 0.0
