"""The engine's clock and budget, against the match tool's independent clock."""

from functools import partial

import numpy as np
import pytest

from engine.games.go.game import Go
from engine.play import clock as clocks
from engine.play.clock import LONGEST_SECONDS, Clock, TimeControl
from engine.tools.match import clock as match_clock

allot = partial(clocks.allot, length=Go.length)
expected_lag = partial(clocks.expected_lag, length=Go.length)

FAST = ["absolute:15", "byoyomi:0:2:1", "canadian:0:5:5", "fischer:4:0.5"]
SLOW = ["absolute:300", "byoyomi:60:10:3", "canadian:60:120:25", "fischer:30:3", "byoyomi:5:1:5"]


def own_clock(control):
    kind, main, period, number = control
    if kind in ("absolute", "fischer"):
        return Clock(TimeControl.fischer(main, period))
    make = TimeControl.canadian if kind == "canadian" else TimeControl.byo_yomi
    return Clock(make(main, period, number))


def simulate(text, area, moves, random, reports):
    """Returns the seconds thought on each move, and fails if the flag falls."""
    control = match_clock.TimeControl.parse(text)
    server, own, thought = match_clock.Clock(control), own_clock(control), []
    lag = expected_lag(own.control, area)
    for move in range(moves):
        if reports:  # in whole seconds, rounded down
            left, count = (server.main, 0) if server.main > 0 else (server.period, server.number)
            own.report(int(left), count)
        budget = allot(own, area, 2 * move, lag)
        seconds = budget.longest if random.random() < 0.3 else budget.usual
        seconds += 0.005 + (random.uniform(0, 0.15) if random.random() < 0.03 else 0)  # slow batch
        charged = seconds + random.uniform(0.08, 0.12)
        assert charged < server.available, f"{text} lost on move {move}"
        server.spend(charged)
        own.spend(seconds + lag)
        thought.append(seconds)
    return thought


@pytest.mark.slow
def test_no_loss_on_time_in_a_thousand_games():
    random = np.random.default_rng(0)
    for game in range(1000):
        text = (FAST + SLOW)[game % len(FAST + SLOW)]
        area = 81 if text in FAST else random.choice([81, 169, 361])
        # Up to twice a full game, as against an opponent who plays on to the bitter end.
        simulate(text, area, random.integers(area // 3, area * 1.2), random, reports=game % 2)


@pytest.mark.parametrize(
    ("text", "seconds"), [*zip(FAST, [0.08, 1.4, 0.6, 0.35], strict=True), ("absolute:300", 4)]
)
def test_it_still_thinks(text, seconds):
    assert np.mean(simulate(text, 81, 30, np.random.default_rng(0), reports=False)) > seconds


def test_a_correspondence_clock_is_capped():
    week = 7 * 24 * 3600
    assert allot(Clock(TimeControl.byo_yomi(week, week, 5)), 361, 0, 0.3).longest == LONGEST_SECONDS


@pytest.mark.parametrize(
    "control",
    [
        TimeControl.absolute(0),
        TimeControl.absolute(-5),
        TimeControl.canadian(-1, -1, -1),
        TimeControl.byo_yomi(0, 0, 0),
        TimeControl.fischer(0, 0),
        TimeControl.fischer(100, 10, 100, 0),
    ],
)
def test_no_time_means_a_prompt_move(control):
    clock = Clock(control)
    for _ in range(3):
        assert allot(clock, 361, 0, 0.1)[:2] == (0, 0)
        clock.spend(0.2)


def test_zero_seconds_and_zero_stones_announce_overtime():
    clock = Clock(TimeControl.byo_yomi(600, 30, 3))
    clock.report(0, 0)
    assert 25 < allot(clock, 361, 100, 0.3).longest < 30


def test_a_report_cannot_invent_main_time():
    clock = Clock(TimeControl.canadian(0, 30, 1))
    clock.report(30, 0)
    assert 25 < allot(clock, 361, 0, 0.3).longest < 30


def test_it_thinks_on_a_clock_too_short_for_the_usual_lag():
    control = TimeControl.absolute(30)
    assert allot(Clock(control), 361, 0, expected_lag(control, 361)).usual > 0.03
