"""Whole matches, between scripted engines and with GNU Go."""

import argparse
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from engine.cli import match
from engine.errors import MiaiError
from engine.records import sgf
from engine.records.go import result_of, to_game

SCRIPTED = Path(__file__).parents[1] / "tools" / "scripted_engine.py"
BARE = ("--size", "5", "--opening-moves", "0")
# With the white stone at A3 dead, Black has 20 points of area and White 15.
FINISHED = "(;SZ[7:5]AB[ca:ce][da:de][ab:bb][ad:bd]AW[ea:ee][fb:gb][fd:gd][ac]PL[B])"


def scripted(*script):
    return " ".join(f'"{word}"' for word in (Path(sys.executable), SCRIPTED, *script))


@pytest.fixture
def play(capsys):
    def run(*words):
        parser = argparse.ArgumentParser()
        match.add_arguments(parser)
        assert match.run(parser.parse_args([*map(str, words), "--json"])) == 0
        return json.loads(capsys.readouterr().out)

    return run


def results(summary):
    return [game["result"] for game in summary["results"]]


def test_each_opening_is_played_from_both_sides(play, tmp_path):
    (tmp_path / "game-0001.sgf").write_text("an earlier match")
    engines = scripted("name=Ann]"), scripted("name=Bob", "genmove=resign")
    summary = play(*engines, "--games", 6, "--size", 9, "--parallel", 2, "--out", tmp_path)
    assert results(summary) == ["B+R", "W+R"] * 3
    assert (summary["wins"], summary["elo"], summary["elo_interval"][1]) == (6, None, None)
    records = [sgf.read(game["file"])[0] for game in summary["results"]]
    assert [root.get("PB") for root in records] == ["Ann]", "Bob"] * 3
    lines = [tuple(to_game(root).history[:4]) for root in records]
    assert lines[::2] == lines[1::2]
    assert len(set(lines)) == 3
    assert (tmp_path / "game-0001.sgf").read_text() == "an earlier match"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "note"),
    [
        ("genmove=A1", "illegal move 'A1'"),
        ("genmove=Z9", "illegal move 'Z9'"),
        ("genmove=?", "refused 'genmove B'"),
        ("genmove=crash", "out of memory"),
        ("play=?", "refused 'play W pass'"),
    ],
)
def test_misbehaviour_forfeits_the_game(play, script, note):
    summary = play(scripted("genmove=A1|B1", script), scripted(), *BARE, "--games", 2)
    assert results(summary)[0] == "W+F"
    assert note in summary["results"][0]["note"]
    assert (summary["games"], summary["engines"][1]["forfeits"]) == (2, 0)


@pytest.mark.slow
def test_a_hung_engine_is_started_again(play):
    engines = scripted("genmove=resign|hang"), scripted()
    summary = play(*engines, *BARE, "--games", 3, "--timeout", 2)
    assert results(summary) == ["W+R", "B+F", "W+R"]


def test_our_rules_judge_ko_unless_there_is_a_referee(play):
    engines = scripted("genmove=A2|B1|E5|B1|resign"), scripted("genmove=B2|C1|A1|pass")
    assert results(play(*engines, *BARE, "--games", 1)) == ["W+F"]
    assert results(play(*engines, *BARE, "--games", 1, "--referee", scripted())) == ["W+R"]
    strict = scripted("play=?")
    assert results(play(*engines, *BARE, "--games", 1, "--referee", strict)) == ["W+F"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second", "options", "result"),
    [
        ("final_score=W+2", "final_score=W+2.0", (), "W+2"),
        ("final_score=W+2", "final_score=W+3", (), "W+"),
        ("final_status_list=", "final_status_list=", (), "B+1.5"),
        ("final_status_list=A3", "final_status_list=A3", (), "B+4.5"),
        ("final_status_list=A3", "final_status_list=C1 D1", (), "B+4.5"),
        ("final_score=B+99", "final_score=W+99", (), "B+4.5"),
        ("final_score=crash", "name=x", ("--rules", "japanese"), "B+0.5"),
        ("final_score=B+1", "final_score=B+1", ("--rules", "tromp-taylor"), "B+1.5"),
        ("name=x", "name=x", ("--referee", scripted("final_score=0")), "0"),
        ("name=x", "name=x", ("--referee", scripted("final_score=crash")), "B+4.5"),
    ],
)
def test_scoring(play, tmp_path, first, second, options, result):
    (tmp_path / "end.sgf").write_text(FINISHED)
    terms = "--size", "7x5", "--komi", 0.5, "--openings", tmp_path / "end.sgf", "--games", 1
    assert results(play(scripted(first), scripted(second), *terms, *options)) == [result]


@pytest.mark.slow
def test_the_move_cap(play):
    engines = scripted("genmove=A1|A2|A3"), scripted("genmove=E1|E2|E3")
    (game,) = play(*engines, *BARE, "--games", 1, "--max-moves", 4)["results"]
    assert game["moves"] == 4
    assert "stopped after 4 moves" in game["note"]


@pytest.mark.slow
def test_engines_are_told_the_terms_in_their_own_dialects(play, tmp_path):
    rich, plain = tmp_path / "rich", tmp_path / "plain"
    known = "kata-set-rules=", "kata-time_settings=", "set_free_handicap=", "time_left="
    engines = (
        scripted(f"log={rich}", *known),
        scripted(f"log={plain}", "time_settings=", "time_left="),
    )
    terms = "--rules", "japanese", "--handicap", 2, "--clock", "byoyomi:0:30:3"
    play(*engines, *terms, "--size", 9, "--games", 1, "--opening-moves", 0)
    assert '"scoring":"TERRITORY"' in rich.read_text()
    assert {
        "set_free_handicap C3 G7",
        "kata-time_settings byoyomi 0 30 3",
        "time_left B 30.000 3",
    } <= {*rich.read_text().splitlines()}
    assert {"komi 0.5", "play B C3", "time_settings 0 30 1", "time_left W 30 1", "quit"} <= {
        *plain.read_text().splitlines()
    }


def test_the_clock_is_enforced(play):
    summary = play(
        scripted("genmove=hang"), scripted(), *BARE, "--games", 1, "--clock", "absolute:0.2"
    )
    assert results(summary) == ["W+T"]
    assert summary["engines"][0]["losses_on_time"] == 1


def test_the_sequential_test_stops_the_match(play):
    summary = play(scripted(), scripted("genmove=resign"), "--size", 9, "--sprt", 0, 100)
    assert summary["sprt"]["accepted"] == "H1"
    assert summary["games"] == 12  # each win adds log(0.64 / 0.5), and the bound is log(19)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((scripted(), "no-such-engine"), "cannot start 'no-such-engine'"),
        ((scripted(), scripted("boardsize=?")), "second engine refused 'boardsize 19'"),
        ((scripted("name=crash"), scripted()), "first engine exited .* out of memory"),
        (("a", "b", "--size", "big"), "--size"),
        (("a", "b", "--komi", "nan"), "komi"),
        (("a", "b", "--handicap", 10), "9 handicap stones"),
        (("a", "b", "--sprt", 5, 5), "--sprt"),
        (("a", "b", "--out", __file__), "cannot save"),
    ],
)
def test_a_mistake_stops_the_match_before_it_starts(play, words, cause):
    with pytest.raises(MiaiError, match=cause):
        play(*words)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_match_gives_the_result_so_far(stop):
    program = (
        "import argparse, signal, sys; from engine.cli import match; p = argparse.ArgumentParser();"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"  # background jobs ignore it
        "match.add_arguments(p); sys.exit(match.run(p.parse_args()))"
    )
    command = [sys.executable, "-c", program, scripted("genmove=resign|hang"), scripted(), *BARE]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes) as process:
        assert any(line.startswith("Game 1,") for line in process.stderr)
        process.send_signal(stop)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (130, "")
    assert "+0 -1 =0" in output


@pytest.mark.slow
def test_gnu_go_plays_itself(play, gnugo, tmp_path):
    command = f'"{gnugo}" --mode gtp --level 1 --seed 1 --chinese-rules --positional-superko'
    summary = play(
        command, command, "--size", 7, "--games", 2, "--referee", command, "--out", tmp_path
    )
    assert [engine["forfeits"] for engine in summary["engines"]] == [0, 0]
    for game in summary["results"]:
        (root,) = sgf.read(game["file"])
        assert str(result_of(root)) == game["result"]
        assert len(to_game(root).history) == game["moves"] > 10
