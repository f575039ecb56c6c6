"""The clocks, and how long to think about one move.

The engine keeps the time itself, since some controllers never report it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

from engine.games.colour import Colour
from engine.games.game import Game, GameLength

LONGEST = 10**9  # seconds; anything longer is as good as for ever

DEFAULT_SECONDS = 2.5  # with no clock and no limit
LONGEST_SECONDS = 60.0  # however much time the clock shows, as in correspondence games
EXTENSION = 2.5  # how many times its share an unclear move may take

# Every move loses `lag`. A `margin` covers the single move that loses much more.
MIN_LAG, MAX_LAG, LAG_SHARE = 0.11, 0.3, 0.03
MAX_LAG_RESERVE = 0.8  # of an absolute clock
MIN_MARGIN, MAX_MARGIN, MARGIN_SHARE = 0.25, 2.0, 0.15
# Kept back from a budget for choosing and replying: a share of it, and at most so many seconds.
REPLY_SHARE, REPLY_SECONDS = 0.04, 0.03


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
        """Main time with an increment after each move. A negative limit is no limit."""
        return cls(
            _sane(main),
            increment=_sane(increment),
            main_limit=main_limit if main_limit >= 0 else math.inf,
            move_limit=move_limit if move_limit >= 0 else math.inf,
        )


class Clock:
    """One player's time."""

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


class Budget(NamedTuple):
    """The time for one move."""

    usual: float = math.inf  # seconds, after which a clear move is played
    longest: float = math.inf
    saves_time: bool = False  # whether to stop as soon as the choice cannot change

    @property
    def for_searching(self) -> float:
        """The longest time, less what it takes to reply."""
        return self.longest - min(REPLY_SHARE * self.longest, REPLY_SECONDS)

    def capped(self, seconds: float) -> "Budget":
        return Budget(min(self.usual, seconds), min(self.longest, seconds), self.saves_time)


class GameClock:
    """Both players' clocks. With no time control there are none, and no move has a budget."""

    def __init__(self, control: TimeControl | None = None) -> None:
        self.set_control(control)

    def set_control(self, control: TimeControl | None) -> None:
        self.control = control
        self.restart()

    def restart(self) -> None:
        control = self.control
        self.clocks = {colour: Clock(control) for colour in Colour} if control else {}

    def report(self, colour: Colour, seconds: float, count: int = 0) -> None:
        """Take the controller's word, as `Clock.report` does."""
        if self.control is None:  # never announced, so take the report for the whole control
            overtime = TimeControl.canadian(0, round(seconds, 3), count)
            self.clocks[colour] = Clock(overtime if count > 0 else TimeControl.absolute(seconds))
        self.clocks[colour].report(seconds, count)

    def budget(self, game: Game, lag: float | None = None) -> Budget | None:
        """Allot the time for the next move. With no `lag` given, it scales with the clock."""
        if clock := self.clocks.get(game.to_move):
            return allot(clock, game.points, len(game.history), _lag(clock, game, lag), game.length)
        return None

    def spend(self, game: Game, seconds: float, lag: float | None = None) -> None:
        """Charge the player to move for one move."""
        if clock := self.clocks.get(game.to_move):
            clock.spend(seconds + _lag(clock, game, lag))


def _lag(clock: Clock, game: Game, stated: float | None) -> float:
    return expected_lag(clock.control, game.points, game.length) if stated is None else stated


def expected_lag(control: TimeControl, area: int, length: GameLength) -> float:
    """Guess the seconds that a move loses. Slower games can afford a worse connection."""
    pace = control.main / (length.likely * area) + control.period / control.stones
    lag = min(max(LAG_SHARE * (pace + control.increment), MIN_LAG), MAX_LAG)
    if control.period or control.increment:
        return lag
    # Nobody sets a clock so short that lag alone would use it up.
    return min(lag, MAX_LAG_RESERVE * control.main / (length.possible * area))


def allot(clock: Clock, area: int, moves_played: int, lag: float, length: GameLength) -> Budget:
    """The time for the next move, after `moves_played` moves by both players."""
    control, own_moves = clock.control, moves_played / 2
    likely = max(length.likely * area - own_moves / 2, length.fewest_likely)
    if control.period:
        usual, longest = _with_overtime(clock, likely, lag)
    else:
        possible = max(length.possible * area - own_moves, length.fewest_possible)
        available = _less_margin(clock.main) - lag
        gain = control.increment - lag  # over a move that takes no time
        spare = min(available - max(gain, 0), clock.main - MIN_MARGIN + gain * possible)
        usual = spare / likely + max(gain, 0)
        longest = min(EXTENSION * usual, available, _less_margin(control.move_limit) - lag)
    longest = min(max(longest, 0.0), LONGEST_SECONDS)
    return Budget(min(max(usual, 0.0), longest), longest, saves_time=True)


def _with_overtime(clock: Clock, likely_moves: float, lag: float) -> tuple[float, float]:
    """Spread the main time, and never play faster than overtime allows."""
    counted = clock if clock.knows_stones else clock.control
    in_overtime = _less_margin(counted.period) - lag * counted.stones
    pace = in_overtime / counted.stones
    if counted.stones == 1 or not clock.knows_stones:
        longest_in_overtime = pace
    else:
        longest_in_overtime = min(EXTENSION * pace, (in_overtime + pace) / 2)
    from_main = clock.main / likely_moves
    if clock.main > 0 and pace <= 0:  # overtime would lose by lag alone
        from_main, longest_in_overtime, pace = from_main / 2 - lag, 0.0, 0.0
    return from_main + pace, EXTENSION * from_main + longest_in_overtime


def _less_margin(seconds: float) -> float:
    return seconds - min(max(MARGIN_SHARE * seconds, MIN_MARGIN), MAX_MARGIN)
