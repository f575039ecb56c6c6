"""Clocks, worked out by hand."""

import pytest

from engine.errors import MiaiError
from engine.tools.match.clock import Clock, TimeControl


@pytest.mark.parametrize(
    ("control", "moves", "available"),
    [
        ("absolute:10", [3, 4], [10, 7, 3]),
        ("fischer:4:0.5", [1, 0], [4, 3.5, 4]),
        ("byoyomi:5:2:3", [6, 2, 4.5, 1], [11, 6, 6, 2, 2]),
        ("canadian:5:10:2", [4, 3, 7, 1], [15, 11, 8, 10, 9]),
    ],
)
def test_the_time_available(control, moves, available):
    clock = Clock(TimeControl.parse(control))
    seen = [clock.available]
    for seconds in moves:
        clock.spend(seconds)
        seen.append(clock.available)
    assert seen == available


@pytest.mark.parametrize(
    "text", ["60", "absolute:0", "absolute:nan", "fischer:4", "byoyomi:0:2:1.5", "canadian:1:x:1"]
)
def test_a_bad_clock(text):
    with pytest.raises(MiaiError, match="clock"):
        TimeControl.parse(text)
