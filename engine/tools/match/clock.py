"""The clock that a match holds each engine to, and how GTP tells the engine about it."""

import math
from typing import NamedTuple

from engine.errors import MiaiError
from engine.tools.gtp_client import GtpConnection

FORMS = {
    "absolute": "absolute:MAIN",
    "canadian": "canadian:MAIN:PERIOD:STONES",
    "byoyomi": "byoyomi:MAIN:PERIOD:PERIODS",
    "fischer": "fischer:MAIN:INCREMENT",
}
MAX_SECONDS = 10**7


class TimeControl(NamedTuple):
    """The time that each player gets, in one of the `FORMS`."""

    kind: str
    main: float
    period: float = 0.0  # or Fischer's increment
    number: int = 0  # stones in a Canadian period, or byo-yomi periods

    @staticmethod
    def parse(text: str) -> "TimeControl":
        kind, *fields = text.lower().replace("byo-yomi", "byoyomi").split(":")
        if kind not in FORMS or len(fields) != FORMS[kind].count(":"):
            raise MiaiError(f"the clock {text!r} is none of {', '.join(FORMS.values())}")
        try:
            main, period, number = map(float, [*fields, "0", "0"][:3])
        except ValueError:
            raise MiaiError(f"the clock {text!r} must be {FORMS[kind]}, in numbers") from None
        in_range = all(0 <= value <= MAX_SECONDS for value in (main, period, number))
        has_time = period * number > 0 if kind in ("canadian", "byoyomi") else main > 0
        if not (in_range and has_time and number.is_integer()):
            raise MiaiError(f"the clock {text!r} needs positive times and a whole count")
        return TimeControl(kind, main, period, int(number))

    @property
    def overtime(self) -> str | None:
        """The overtime, as SGF's OT property words it."""
        return {
            "canadian": f"{self.number}/{self.period:g} Canadian",
            "byoyomi": f"{self.number}x{self.period:g} byo-yomi",
            "fischer": f"{self.period:g} fischer",
        }.get(self.kind)

    def announce(self, engine: GtpConnection) -> None:
        """Tell an engine, in the richest dialect that it knows. Plain GTP is Canadian only."""
        fields = [self.main, self.period, self.number][: FORMS[self.kind].count(":")]
        if engine.knows("kata-time_settings"):
            engine.send(f"kata-time_settings {self.kind} {' '.join(f'{f:.10g}' for f in fields)}")
        elif engine.knows("kgs-time_settings") and self.kind != "fischer":
            engine.send(
                f"kgs-time_settings {self.kind} {' '.join(str(math.ceil(f)) for f in fields)}"
            )
        elif engine.knows("time_settings"):
            stones = {"canadian": self.number, "byoyomi": 1}.get(self.kind, 0)
            period = math.ceil(self.period) if stones else 0
            engine.send(f"time_settings {math.ceil(self.main)} {period} {stones}")


class Clock:
    """One player's time in one game."""

    def __init__(self, control: TimeControl) -> None:
        self.control = control
        self.main, self.period, self.number = control.main, control.period, control.number

    @property
    def available(self) -> float:
        """The longest that the next move may take."""
        periods = {"canadian": 1, "byoyomi": self.number}.get(self.control.kind, 0)
        return self.main + periods * self.period

    def spend(self, seconds: float) -> None:
        """Charge a move that took no longer than was available."""
        overtime, self.main = seconds - self.main, max(self.main - seconds, 0.0)
        if self.control.kind == "fischer":
            self.main += self.period
        elif overtime > 0 and self.control.kind == "byoyomi":
            self.number -= math.ceil(overtime / self.period) - 1
        elif overtime > 0 and self.control.kind == "canadian":
            self.period, self.number = self.period - overtime, self.number - 1
            if not self.number:
                self.period, self.number = self.control.period, self.control.number

    def announce(self, engine: GtpConnection, player: str) -> None:
        seconds, number = (self.main, 0) if self.main > 0 else (self.period, self.number)
        takes_fractions = engine.knows("kata-time_settings")
        if self.control.kind == "byoyomi" and not (
            takes_fractions or engine.knows("kgs-time_settings")
        ):
            number = min(number, 1)  # it was told of Canadian periods of one stone
        if engine.knows("time_left"):
            time = f"{seconds:.3f}" if takes_fractions else int(seconds)
            if engine.ask(f"time_left {player} {time} {number}") is None and not number:
                engine.ask(f"time_left {player} {time}")  # MoHex refuses a count
