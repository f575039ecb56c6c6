"""Problems as books draw them: a few stones on an empty board, and nothing else said."""

import time

import pytest

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.play.go import solving
from tests.diagrams import position

B, W = Colour.BLACK, Colour.WHITE
pytestmark = pytest.mark.slow

STRAIGHT_THREE = "...OX OOOOX XXXXX"
SIX_WITH_A_LIBERTY = "...OX ...OX OOOOX X.XXX XXX.."
SEKI_TO_MAKE = "O.X.X.OX OOOOOOOX XXXXXXXX"


def corner(diagram, first=B, size=13):
    rows = [row.ljust(size, ".") for row in diagram.split()]
    return position(" ".join(rows + ["." * size] * (size - len(rows))), first=first)


@pytest.fixture
def solve(shipped, monkeypatch):
    """By a clock that other processes cannot run down."""
    monkeypatch.setattr(solving, "SURVEY_VISITS", 24)
    monkeypatch.setattr(solving, "CHOOSING_VISITS", 24)

    def run(game, group=None, seconds=30.0, **options):
        return solving.solve(shipped, game, group, seconds, clock=time.process_time, **options)

    return run


@pytest.mark.parametrize(("first", "result"), [(B, "dead"), (W, "alive")])
def test_it_finds_the_group_and_its_vital_point(solve, first, result):
    game = corner(STRAIGHT_THREE, first)
    found = solve(game, threads=1 + (first is W))
    assert (found.status, found.result, found.proved) == ("unsettled", result, True)
    assert found.moves == (found.move,) == (game.parse_move("B13"),) and found.defender is W
    assert {0, 2} <= set(found.wrong_moves) and {0, 1, 2, found.target} <= set(found.region)


def test_a_ko_says_who_takes_first_and_its_line_ends_in_the_capture(solve):
    game = corner(SIX_WITH_A_LIBERTY)
    found = solve(game)
    assert (found.status, found.takes_ko_first, found.proved) == ("ko", B, True)
    assert game.format_move(found.move) == "B13"
    for move in found.lines[0]:
        game.play(move)
    assert game.captures(B) == 1 and game.to_move is W


def test_a_seki_is_not_called_life(solve):
    game = corner(SEKI_TO_MAKE)
    found = solve(game, game.parse_move("A12"))
    assert (found.status, found.proved, game.format_move(found.move)) == ("seki", True, "D13")


def test_a_named_group_that_needs_no_move_has_none(solve):
    game = corner("....OX OOOOOX XXXXXX")
    found = solve(game, game.parse_move("A12"))
    assert (found.status, found.proved, found.moves) == ("alive", True, ())
    assert not found.is_at_stake


def test_with_no_time_the_answer_is_a_legal_guess(solve):
    game = corner("......X. ......X. OO.OOOX. XXXXXX..")
    found = solve(game, seconds=0.0)
    assert not found.proved and game.legal_moves()[found.move]


def test_an_empty_board_or_point_is_refused(solve):
    with pytest.raises(MiaiError, match="board is empty"):
        solve(Go(9))
    with pytest.raises(MiaiError, match="no stone on A13"):
        solve(corner(STRAIGHT_THREE), 0)
