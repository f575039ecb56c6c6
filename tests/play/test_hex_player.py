"""Opening and swapping, with a network whose opinion of each first move is known."""

import time

import numpy as np
import pytest

from engine.games.colour import Colour
from engine.games.hex.game import Hex
from engine.networks.contract import Contract, Outputs
from engine.networks.network import Network
from engine.play.clock import Clock, TimeControl, allot, expected_lag
from engine.play.hex.player import HexPlayer
from engine.play.request import Bans, Request
from engine.play.settings import PlayerSettings

SIZE = 7
EVEN = ("b1", "f7")


class OpeningBook(Network):
    """Gives Black the same value in every line after an opening: more, the nearer the centre."""

    contract = Contract("hex", "hex-stones", ("policy", "value"), 1, 19)

    def __init__(self):
        self.player, self.calls = None, 0

    def run(self, planes, globals):
        self.calls += 1
        opening = self.player.analyst._evaluators.game.history[:1]
        value = self.worth(opening[0].move) if opening else 0.5
        is_black = planes[:, 1].sum(axis=(1, 2)) == planes[:, 2].sum(axis=(1, 2))
        wins = (1 + np.where(is_black, value, -value)) / 2
        values = np.stack([wins, 1 - wins, 0 * wins], axis=1).astype(np.float32)
        return Outputs(np.zeros((len(planes), SIZE * SIZE + 1), np.float32), values)

    @staticmethod
    def worth(cell):
        if Hex(SIZE).format_move(cell) in EVEN:
            return 0.05
        return 0.75 - 0.5 * np.abs(np.subtract(divmod(cell, SIZE), SIZE // 2)).max()


def new_player(**settings):
    book = OpeningBook()
    usual = {"visits": 64, "threads": 1, "seed": 0, "network_only": True, "memory": 1}
    book.player = HexPlayer(book, PlayerSettings(**usual | settings))
    return book.player


def answer(opening, colour=Colour.BLACK, **settings):
    game = Hex(SIZE)
    game.play(game.parse_move(opening), colour)
    return game.format_move(new_player(**settings).decide(game).move)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["pieces", "sides"])
def test_it_swaps_a_strong_opening_and_no_other(form):
    assert answer("d4", swap=form) == f"swap-{form}"
    assert "swap" not in answer("a1", swap=form)


def test_no_swap_without_the_rule_or_of_a_white_stone():
    assert "swap" not in answer("d4")
    assert "swap" not in answer("d4", Colour.WHITE, swap="pieces")


def test_it_opens_where_the_game_is_nearest_to_even():
    game = Hex(SIZE)
    move, analysis = new_player(swap="pieces").decide(game)
    assert game.format_move(move) in EVEN
    assert analysis.root.value == pytest.approx(0.05, abs=0.01)
    assert all(each.variation[0] == each.move for each in analysis.candidates)


def test_a_banned_opening_gives_way_to_its_twin():
    game = Hex(SIZE)
    (bans := Bans(game)).avoid(Colour.BLACK, [game.parse_move(EVEN[0])], 1)
    assert new_player(swap="pieces").decide(
        game, Request(bans=bans.depths)
    ).move == game.parse_move(EVEN[1])


@pytest.mark.parametrize("seconds", [0, 0.05, 1])
def test_the_opening_is_found_in_the_time_of_a_move(monkeypatch, seconds):
    player = new_player(swap="pieces", visits=None, move_time=seconds)
    monkeypatch.setattr(time, "monotonic", lambda: player.network.calls / 200)
    assert player.decide(Hex(SIZE)).move < SIZE * SIZE
    assert 0.8 * seconds <= time.monotonic() <= max(seconds, 0.01)


@pytest.mark.parametrize("seconds", [15, 60, 1800])
def test_a_clock_is_spent_early_and_lasts_until_the_board_is_full(seconds):
    area, clock, left = 121, Clock(TimeControl.absolute(seconds)), []
    lag = expected_lag(clock.control, area, Hex.length)
    for moves in range(0, area, 2):
        clock.spend(allot(clock, area, moves, lag, Hex.length).longest + lag)
        left.append(clock.main)
    assert left[20] < seconds / 2 and left[-1] > 0
