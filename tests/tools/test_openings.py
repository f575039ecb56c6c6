"""Openings are varied, repeatable and sensible."""

from itertools import islice

import pytest

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.tools.match import openings
from engine.tools.match.go import fair_openings
from engine.tools.match.plan import plan_match


def first(number, games):
    return [tuple(move for _, move in game.history) for game in islice(games, number)]


@pytest.mark.slow
@pytest.mark.parametrize("size", [9, 13, 19])
def test_generated_openings_differ_and_follow_the_seed(size):
    lines = first(50, fair_openings(Go(size), None, seed=1))
    assert len(set(lines)) == 50
    assert lines[:5] == first(5, fair_openings(Go(size), None, seed=1))
    assert lines[:5] != first(5, fair_openings(Go(size), None, seed=2))
    assert all(2 <= n < size - 2 for line in lines for move in line for n in divmod(move, size))


def test_a_large_board_opens_in_its_four_corners():
    for line in first(20, fair_openings(Go(19), None, seed=0)):
        assert len({(move // 19 > 9, move % 19 > 9) for move in line}) == 4


@pytest.mark.slow
@pytest.mark.parametrize("size", [(2, 2), (3, 3), (5, 5), (2, 25)])
def test_a_small_board_never_runs_out(size):
    assert len(first(8, fair_openings(Go(*size), None, seed=0))) == 8


def test_a_file_gives_its_distinct_games_of_that_size(tmp_path):
    path = tmp_path / "book.sgf"
    path.write_text("(;SZ[9]KM[1];B[cc];W[ee])(;SZ[9];B[gg])(;SZ[9];B[ee])(;SZ[13];B[dd])")
    games = list(
        islice(plan_match("", "", size=9, komi=7, openings=path, opening_moves=1).openings, 4)
    )
    assert sorted(first(4, games)) == [(20,), (20,), (40,), (40,)]
    assert {game.komi for game in games} == {7}
    with pytest.raises(MiaiError, match="no 19x19 game"):
        openings.from_file(path, Go(19), None, seed=0)
