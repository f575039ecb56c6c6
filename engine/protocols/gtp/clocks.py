"""Commands that set the time control. Odd values are clamped, never refused."""

from __future__ import annotations

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.play.clock import Clock, TimeControl
from engine.protocols.gtp.registry import command
from engine.protocols.gtp.session import Session


def _rounded(seconds: float) -> float:
    """To the millisecond. A clock divides by its period, which must not be almost zero."""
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
    if session.time_control is None:  # never announced, so take the report for the whole control
        overtime = TimeControl.canadian(0, _rounded(seconds), count)
        session.clocks[colour] = Clock(overtime if count > 0 else TimeControl.absolute(seconds))
    session.clocks[colour].report(seconds, count)
    if session.loading.finished and not session.input.is_waiting():
        session.owes_start_up = False  # the controller awaits each reply, so this report is fresh


def set_control(session: Session, control: TimeControl | None) -> None:
    # Some controllers repeat the settings before every move, which must not refill the clocks.
    if control is None or control != session.time_control or not session.game.history:
        session.time_control = control
        session.restart_clocks()
