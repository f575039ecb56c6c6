"""Matches of Hex between scripted engines."""

from itertools import islice

import pytest

from engine.errors import MiaiError
from engine.records import sgf
from engine.records.games import to_game
from engine.tools.match.plan import plan_match
from tests.cli import test_match
from tests.cli.test_match import results, scripted

BARE = ("--game", "hex", "--size", 3, "--opening-moves", 0, "--games", 1)
play = test_match.play  # the fixture


def test_a_chain_wins(play, tmp_path):
    engines = scripted("genmove=b1|B2|b3"), scripted("genmove=a1|a2")
    summary = play(*engines, *BARE, "--out", tmp_path)
    assert results(summary) == ["B+"]
    [record] = sgf.read(summary["results"][0]["file"])
    assert (record.get("GM"), to_game(record).winner.letter) == ("11", "B")


def test_by_default_each_first_move_is_played_from_both_sides(play, tmp_path):
    resigner = scripted("genmove=resign")
    summary = play(resigner, resigner, "--game", "hex", "--size", 3, "--out", tmp_path)
    firsts = [sgf.read(game["file"])[0].children[0].get("B") for game in summary["results"]]
    assert firsts[::2] == firsts[1::2]
    assert sorted(firsts[::2]) == ["a1", "a2", "b1", "b2", "c1"]


@pytest.mark.parametrize("word", ["swap-pieces", "swap-sides", "swap"])
def test_engines_are_shown_the_stone_that_a_swap_leaves(play, tmp_path, word):
    logs = tmp_path / "black", tmp_path / "white"
    black = scripted("genmove=c1|resign", "param_game=", f"log={logs[0]}")
    white = scripted(f"genmove={word}", "param_game=", f"log={logs[1]}")
    summary = play(black, white, *BARE, "--swap", "--out", tmp_path)
    for log in logs:
        before, _, after = log.read_text().rpartition("clear_board\n")
        assert "allow_swap 1" in before
        assert after.startswith("param_game allow_swap 0\nplay W a3\n")
    assert ";B[c1];W[swap-pieces])" in sgf.serialise(sgf.read(tmp_path / "game-0001.sgf")[0], False)
    assert results(summary) == ["W+R"]


@pytest.mark.parametrize("reply", ["swap-pieces", "pass", "b2"])
def test_an_illegal_reply_forfeits(play, reply):
    assert results(play(scripted("genmove=b2"), scripted(f"genmove={reply}"), *BARE)) == ["B+F"]


def test_setup_lines_are_sent_again_after_a_crash(play, tmp_path):
    engines = scripted("genmove=b2"), scripted("genmove=crash", f"log={tmp_path / 'log'}")
    options = "--games", 2, "--colour", "black", "--second-setup", "param_mohex max_time 1"
    assert results(play(*engines, *BARE, *options)) == ["B+F", "B+F"]
    assert (tmp_path / "log").read_text().count("param_mohex max_time 1\n") == 2


def test_a_clock_is_reported_as_mohex_wants_it(play, tmp_path):
    black = scripted("genmove=resign", "time_left=?|", f"log={tmp_path / 'log'}")
    play(black, scripted(), *BARE, "--clock", "absolute:60")
    assert "time_left B 60\n" in (tmp_path / "log").read_text()


def test_openings_from_a_file(play, tmp_path):
    (book := tmp_path / "book.sgf").write_text("(;GM[11]SZ[3];B[b1];W[a1];B[b2])")
    engines = scripted("genmove=b3"), scripted("genmove=a2")
    assert results(play(*engines, *BARE, "--opening-moves", 3, "--openings", book)) == ["B+"]
    with pytest.raises(MiaiError, match="a game of Hex: check --game"):
        play(*engines, "--openings", book)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--komi", 7], "Hex has no"),
        (["--size", "3x4", "--swap"], "square"),
        (["--size", 20], "1 to 19"),
        (["--first-setup", "dance"], "the first engine refused 'dance'"),
    ],
)
def test_a_bad_plan_names_the_cause(play, options, cause):
    with pytest.raises(MiaiError, match=cause):
        play(scripted("dance=?"), scripted(), *BARE, *options)


def test_a_long_opening_stops_short_of_a_chain():
    games = list(islice(plan_match("", "", game="hex", size=3, opening_moves=9).openings, 20))
    assert all(len(game.history) >= 4 and not game.is_over for game in games)
