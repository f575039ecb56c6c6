"""Commands that ask for a move, and thinking on the opponent's time."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.rules import Scoring
from engine.play.budget import Budget, allot, expected_lag
from engine.protocols.gtp.registry import command
from engine.protocols.gtp.reports import search_log
from engine.protocols.gtp.session import GoSession, HexSession, Session

if TYPE_CHECKING:
    import numpy as np

    from engine.games.game import Game
    from engine.play.player import Decision

MAX_PONDER_SECONDS = 120
# A first move asked for this soon after loading was waiting for it, perhaps on a running clock.
START_UP_GRACE = 0.1


@command()
def genmove(session: Session, colour: Colour) -> str:
    return play_decision(session, colour, decide(session, session.position_for(colour)))


@command()
def reg_genmove(session: GoSession, colour: Colour) -> str:
    """It never resigns."""
    return session.game.format_move(_decide_afresh(session, colour).analysis.candidates[0].move)


@command("reg_genmove")
def reg_genmove_in_hex(session: HexSession, colour: Colour) -> str:
    move = _decide_afresh(session, colour).move
    return "resign" if move is None else session.game.format_move(move)


@command("kgs-genmove_cleanup")
def genmove_cleanup(session: GoSession, colour: Colour) -> str:
    game = session.game.with_turn(colour)
    game.rules = replace(game.rules, scoring=Scoring.AREA, friendly_pass=False)
    return play_decision(session, colour, decide(session, game.with_turn(colour)))


def decide(
    session: Session,
    game: Game,
    report: Callable[[], None] | None = None,
    bans: np.ndarray | None = None,
) -> Decision:
    """Search on the mover's clock."""

    def should_stop() -> bool:
        if report:
            report()
        return session.input.is_interrupted()

    started = _clock_start(session, game.to_move)
    budget = _budget(session, game)
    decision = session.player.decide(game, budget, started, should_stop, bans, bool(report))
    seconds = time.monotonic() - started
    if game.to_move in session.clocks:
        session.clocks[game.to_move].spend(seconds + _lag(session, game))
    if session.settings.verbose:
        print(search_log(decision.analysis, seconds), file=sys.stderr, flush=True)
    session.owes_start_up = False
    return decision


def play_decision(session: Session, colour: Colour, decision: Decision) -> str:
    if decision.move is None:
        session.playing_as = None
        return "resign"
    session.game.play(decision.move, colour)
    session.playing_as = session.game.to_move.opponent  # not `colour`, after a swap of sides
    return session.game.format_move(decision.move)


def ponder(session: Session) -> None:
    """Grow the tree until the next line arrives."""
    if session.input.is_waiting():
        return
    player = session.player
    try:
        player.anticipate(session.game)
        player.analyst.run(time.monotonic() + MAX_PONDER_SECONDS, session.input.is_waiting)
    except MiaiError:  # the next search will meet it again, with someone to tell
        session.playing_as = None


def _decide_afresh(session: Session, colour: Colour) -> Decision:
    """Repeatable: it starts from nothing, with the same symmetries each time."""
    session.player.forget(reseed=True)
    game = session.position_for(colour)
    budget = _budget(session, game)
    return session.player.decide(game, budget, session.received, session.input.is_interrupted)


def _budget(session: Session, game: Game) -> Budget | None:
    clock = session.clocks.get(game.to_move)
    if clock is None:
        return None
    length = session.player.game_length
    return allot(clock, game.points, len(game.history), _lag(session, game), length)


def _lag(session: Session, game: Game) -> float:
    stated = session.player_settings.lag
    control = session.clocks[game.to_move].control
    length = session.player.game_length
    return expected_lag(control, game.points, length) if stated is None else stated


def _clock_start(session: Session, colour: Colour) -> float:
    loading = session.loading
    was_waiting = session.received < (loading.finished or 0) + START_UP_GRACE
    if was_waiting and colour in session.clocks and session.owes_start_up:
        return loading.began
    return session.received
