"""Commands that ask for a move or set its clock. Odd times are clamped, never refused."""

from __future__ import annotations

import sys
import time
from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.play.clock import TimeControl
from engine.play.request import Request
from engine.protocols.gtp.registry import command
from engine.protocols.gtp.reports import chat_line, search_log
from engine.protocols.gtp.session import Session

if TYPE_CHECKING:
    from engine.games.game import Game
    from engine.play.player import Decision
    from engine.play.request import Analysis

# A first move asked for this soon after loading was waiting for it, perhaps on a running clock.
START_UP_GRACE = 0.1


@command()
def genmove(session: Session, colour: Colour) -> str:
    return play_decision(session, colour, decide(session, session.position_for(colour), Request()))


@command()
def reg_genmove(session: Session, colour: Colour) -> str:
    move = decide_afresh(session, colour).move
    return "resign" if move is None else session.game.format_move(move)


@command("kata-search")
def search(session: Session, colour: Colour) -> str:
    return search_only(session, colour, Request(should_stop=session.input.is_interrupted))[0]


@command("kata-search_cancellable")
def search_cancellable(session: Session, colour: Colour) -> str:
    return search_only(session, colour, Request(should_stop=session.input.is_waiting))[0]


@command("cputime", "gomill-cpu_time")
def cputime(session: Session) -> str:
    """As in KataGo, the time on the wall that moves have taken."""
    return f"{session.thinking_time:.3f}"


@command("kata-benchmark")
def benchmark(session: Session, visits: int) -> str:
    if visits < 1:
        raise MiaiError("syntax error: the visits must be 1 or more")
    session.player.forget()
    began, request = time.monotonic(), Request(visits, should_stop=session.input.is_interrupted)
    player, game = session.player, session.game
    made = (player.outcome(game) or player.analyst.analyse(game, request)).root.visits
    seconds = max(time.monotonic() - began, 1e-3)
    return f"{made} visits in {seconds:.3f} s: visits/s = {made / seconds:.2f}"


def search_only(session: Session, colour: Colour, request: Request) -> tuple[str, Analysis]:
    """Name a move as `genmove` would, and leave it to the controller to play it and time it."""
    request = request._replace(started=session.received)
    move, analysis = session.player.suggest(session.position_for(colour), request)
    session.thinking_time += time.monotonic() - session.received
    is_cancelled = request.should_stop() and not session.input.is_interrupted()
    # Pondering begins once the move has been played.
    may_ponder = session.game.to_move is colour and move is not None and not is_cancelled
    session.playing_as = colour if may_ponder else None
    text = "resign" if move is None else session.game.format_move(move)
    return "cancelled" if is_cancelled else text, analysis


def play_decision(session: Session, colour: Colour, decision: Decision) -> str:
    if decision.move is None:
        session.playing_as = None
        session.recorder.note_move(colour, decision)
        return "resign"
    session.game.play(decision.move, colour)
    session.recorder.note_move(colour, decision)
    session.playing_as = session.game.to_move.opponent  # not `colour`, after a swap of sides
    return session.game.format_move(decision.move)


def decide(session: Session, game: Game, request: Request) -> Decision:
    """Search on the mover's clock."""
    started = _clock_start(session, game.to_move)
    request = request._replace(started=started, should_stop=session.input.is_interrupted)
    decision = session.player.decide(game, request)
    if session.settings.verbose:
        seconds = time.monotonic() - started
        print(search_log(decision.analysis, seconds), file=sys.stderr, flush=True)
    if session.settings.ogs_chat and decision.analysis.candidates:
        print(chat_line(decision.analysis), file=sys.stderr, flush=True)
    session.owes_start_up = False
    session.thinking_time += time.monotonic() - session.received
    return decision


def decide_afresh(session: Session, colour: Colour) -> Decision:
    """Search repeatably: from nothing, with the same symmetries each time."""
    session.player.forget(reseed=True)
    request = Request(started=session.received, should_stop=session.input.is_interrupted)
    return session.player.suggest(session.position_for(colour), request)


def ponder(session: Session) -> None:
    """Think until the next line arrives."""
    try:
        if not session.input.is_waiting():
            session.player.ponder(session.game, session.input.is_waiting)
    except MiaiError:  # the next search will meet it again, with someone to tell
        session.playing_as = None


def _clock_start(session: Session, colour: Colour) -> float:
    loading = session.loading
    was_waiting = session.received < (loading.finished or 0) + START_UP_GRACE
    if was_waiting and colour in session.clock.clocks and session.owes_start_up:
        return loading.began
    return session.received


def _rounded(seconds: float) -> float:
    """Round to milliseconds. A clock divides by its period, which must not be almost zero."""
    return round(seconds, 3)


def _canadian(main: float, period: float, stones: float) -> TimeControl | None:
    """GTP writes "no limit" as a period with no stones."""
    return None if period > 0 and stones == 0 else TimeControl.canadian(main, period, int(stones))


# Each kind's count of numbers, and what makes a time control of them.
_KINDS = {
    "none": (0, lambda: None),
    "absolute": (1, TimeControl.absolute),
    "byoyomi": (3, lambda main, period, count: TimeControl.byo_yomi(main, period, int(count))),
    "canadian": (3, _canadian),
    "fischer": (2, TimeControl.fischer),
    "fischer-capped": (4, TimeControl.fischer),
}


@command()
def time_settings(session: Session, main: float, period: float, stones: int) -> None:
    set_control(session, _canadian(main, _rounded(period), stones))


@command("kgs-time_settings", "kata-time_settings")
def named_time_settings(session: Session, kind: str, *numbers: float) -> None:
    if kind.lower() not in _KINDS:
        raise MiaiError(f"unknown time system {kind[:40]!r}: choose from {', '.join(_KINDS)}")
    count, make = _KINDS[kind.lower()]
    if len(numbers) != count:
        raise MiaiError(f"syntax error: {kind} takes {count} numbers")
    set_control(session, make(*map(_rounded, numbers)))  # type: ignore[operator]


@command("kata-list_time_settings")
def list_time_settings(session: Session) -> str:
    return " ".join(_KINDS)


@command()
def time_left(session: Session, colour: Colour, seconds: float, count: int = 0) -> None:
    session.clock.report(colour, seconds, count)
    if session.loading.finished and not session.input.is_waiting():
        session.owes_start_up = False  # the controller awaits each reply, so this report is fresh


def set_control(session: Session, control: TimeControl | None) -> None:
    # Some controllers repeat the settings before every move, which must not refill the clocks.
    if control is None or control != session.clock.control or not session.game.history:
        session.clock.set_control(control)
