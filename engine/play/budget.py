"""How long to think about one move."""

import math
from typing import NamedTuple

from engine.play.clock import Clock, TimeControl

DEFAULT_SECONDS = 2.5  # with no clock and no limit
LONGEST_SECONDS = 60.0  # however much time the clock shows, as in correspondence games
EXTENSION = 2.5  # how many times its share an unclear move may take

# Every move loses `lag`. A `margin` covers the single move that loses much more.
MIN_LAG, MAX_LAG, LAG_SHARE = 0.11, 0.3, 0.03
MAX_LAG_RESERVE = 0.8  # of an absolute clock
MIN_MARGIN, MAX_MARGIN, MARGIN_SHARE = 0.25, 2.0, 0.15


class GameLength(NamedTuple):
    """One player's moves in a game, as shares of the board's area, and the fewest left to expect.

    Time is spread over the likely ones. Lag is set aside for all that an opponent can force.
    """

    likely: float
    fewest_likely: int
    possible: float
    fewest_possible: int


GO_LENGTH = GameLength(likely=0.4, fewest_likely=15, possible=1.2, fewest_possible=40)
# No stone is ever captured, and the winner is known long before the chain is complete.
HEX_LENGTH = GameLength(likely=0.15, fewest_likely=8, possible=0.5, fewest_possible=5)


class Budget(NamedTuple):
    usual: float = math.inf  # seconds, after which a clear move is played
    longest: float = math.inf
    saves_time: bool = False  # whether to stop as soon as the choice cannot change

    def capped(self, seconds: float) -> "Budget":
        return Budget(min(self.usual, seconds), min(self.longest, seconds), self.saves_time)


def expected_lag(control: TimeControl, area: int, length: GameLength = GO_LENGTH) -> float:
    """Slower games can afford to assume a worse connection."""
    pace = control.main / (length.likely * area) + control.period / control.stones
    lag = min(max(LAG_SHARE * (pace + control.increment), MIN_LAG), MAX_LAG)
    if control.period or control.increment:
        return lag
    # Nobody sets a clock so short that lag alone would use it up.
    return min(lag, MAX_LAG_RESERVE * control.main / (length.possible * area))


def allot(
    clock: Clock, area: int, moves_played: int, lag: float, length: GameLength = GO_LENGTH
) -> Budget:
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
