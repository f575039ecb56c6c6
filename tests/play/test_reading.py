"""A first start, while the kernels that read fights are still being compiled."""

import math
from unittest.mock import Mock

import pytest

from engine.evaluation.go import evaluators as reading
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.play.clock import Budget
from engine.play.request import Request
from tests.play.blind import Blind, position
from tests.play.test_fates import LOOSE_RING

FIGHT = position(LOOSE_RING, Colour.BLACK, komi=25.5)
SECONDS = 100.0


@pytest.fixture
def wait(monkeypatch):
    """The wait for the kernels, which ends with whether they came."""
    event = Mock(**{"is_set.return_value": False, "wait.return_value": False})
    monkeypatch.setattr(reading, "LATE_KERNELS", event)
    return event.wait


def test_a_search_of_so_many_visits_waits_and_reads(new_player, wait):
    wait.return_value = True
    assert new_player(Blind()).decide(FIGHT).move == FIGHT.parse_move("G5")
    [[timeout], _] = wait.call_args
    assert math.isfinite(timeout) and timeout > SECONDS  # `Event.wait` refuses infinity


def test_a_clock_bounds_the_wait(new_player, wait, monkeypatch):
    monkeypatch.setattr(reading.Fates, "read", Mock(side_effect=AssertionError))
    new_player(Blind()).decide(FIGHT, Request(budget=Budget(SECONDS, SECONDS)))
    wait.assert_called_once_with(reading.WAITING_SHARE * SECONDS)


def test_pondering_and_quiet_positions_never_wait(new_player, wait):
    player = new_player(Blind())
    player.ponder(FIGHT, lambda: True)
    player.decide(Go(9))
    wait.assert_not_called()
