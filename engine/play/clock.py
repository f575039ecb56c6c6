"""One player's clock. The engine keeps it itself, since some controllers never report the time."""

import math
from dataclasses import dataclass
from typing import Self

LONGEST = 10**9  # seconds; anything longer is as good as for ever


@dataclass(frozen=True)
class TimeControl:
    """Main time, then `periods` periods of `period` seconds for `stones` moves each."""

    main: float
    period: float = 0.0
    stones: int = 1
    periods: int = 1
    counts_periods: bool = False  # whether the controller reports periods left, or stones
    increment: float = 0.0
    main_limit: float = math.inf  # that increments cannot exceed
    move_limit: float = math.inf

    @classmethod
    def absolute(cls, main: float) -> Self:
        return cls(_sane(main))

    @classmethod
    def canadian(cls, main: float, period: float, stones: int) -> Self:
        return cls(_sane(main), _sane(period) if stones > 0 else 0.0, max(stones, 1))

    @classmethod
    def byo_yomi(cls, main: float, period: float, periods: int) -> Self:
        period = _sane(period) if periods > 0 else 0.0
        return cls(_sane(main), period, periods=max(periods, 1), counts_periods=True)

    @classmethod
    def fischer(
        cls, main: float, increment: float, main_limit: float = -1, move_limit: float = -1
    ) -> Self:
        """A negative limit is no limit."""
        return cls(
            _sane(main),
            increment=_sane(increment),
            main_limit=main_limit if main_limit >= 0 else math.inf,
            move_limit=move_limit if move_limit >= 0 else math.inf,
        )


class Clock:
    def __init__(self, control: TimeControl) -> None:
        self.control = control
        self.main = control.main
        self.periods = control.periods
        # Unreported lag hides the move on which main time ends, and so where the periods begin.
        self.knows_stones = not control.main
        self._new_period()

    def report(self, seconds: float, count: int) -> None:
        """Take the controller's word. `count` is 0 in main time, else stones or periods left."""
        seconds, control = _sane(seconds), self.control
        self._new_period()
        if count <= 0 and control.period and not control.main:
            self.period = min(seconds, control.period) or control.period
        elif count <= 0 or not control.period:
            self.main = seconds  # with no time left, this is how overtime is announced
        elif control.counts_periods:
            # The period starts afresh with each move, but may already be running.
            self.main, self.periods = 0.0, count
            self.period = min(seconds, control.period)
        else:
            self.main, self.period, self.stones = 0.0, seconds, count
            self.knows_stones = True

    def spend(self, seconds: float) -> None:
        """Account for one move."""
        control, overtime = self.control, seconds - self.main
        self.main = max(self.main - seconds, 0.0)
        if control.increment:
            self.main = min(self.main + control.increment, control.main_limit)
        elif overtime > 0 and control.period:
            self.periods = max(self.periods - int(overtime // control.period), 1)
            self.period = max(self.period - overtime, 0.0)
            self.stones -= 1
            if self.stones == 0:
                self._new_period()

    def _new_period(self) -> None:
        self.period, self.stones = self.control.period, self.control.stones


def _sane(seconds: float) -> float:
    return min(max(seconds, 0.0), LONGEST)
