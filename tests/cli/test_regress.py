"""Whole runs: against scripted engines, GNU Go, and this engine with a random network."""

import argparse
import json
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from engine.cli import regress
from engine.errors import MiaiError
from tests.tiny_network import write_tiny_network

SCRIPTED = Path(__file__).parents[1] / "tools" / "scripted_engine.py"
ROOT = "SZ[5]AB[aa][ab]AW[ee]"
MOVE, AVOID = f"(;{ROOT};B[cc]C[RIGHT])", f"(;{ROOT}C[START];B[cc]C[WRONG])"
WINNER, STATUS = f"(;{ROOT}PL[W]C[BLACKWIN])", f"(;{ROOT}TR[ee]C[DEAD])"
HEX = "(;GM[11]SZ[3]AB[a1]AW[c3]C[START];B[b2]C[CORRECT])"
HEX_WINNER = "(;GM[11]SZ[3]AB[b2]PL[W]C[BLACKWIN])"


def scripted(*script):
    return " ".join(f'"{word}"' for word in (Path(sys.executable), SCRIPTED, *script))


@pytest.fixture
def run(tmp_path, capsys):
    """Runs a collection of problems, or a script, and returns all that the user gets."""
    (tmp_path / "suite").mkdir()

    def run_problems(text, *words):
        path = tmp_path / "suite" / ("p.sgf" if text.startswith("(") else "p.tst")
        path.write_text(text, "utf-8")
        parser = argparse.ArgumentParser()
        regress.add_arguments(parser)
        words = [path, *words, "--json", tmp_path / "run.json"]
        status = regress.run(parser.parse_args([*map(str, words)]))
        report = json.loads((tmp_path / "run.json").read_text())
        outcomes = [result["outcome"] for result in report["results"]]
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, report=report, outcomes=outcomes, out=out, err=err)

    return run_problems


def test_a_failure_shows_the_board_and_both_moves(run):
    done = run(MOVE * 2 + f"(;{ROOT})", "--engine", scripted("genmove=c3|D4"))
    assert (done.status, done.outcomes) == (1, ["passed", "failed", "unreadable"])
    assert "FAILED suite/p.sgf#2: expected C3, played D4\nBlack (X) to move" in done.out
    assert " 4 X " in done.out and "UNREADABLE suite/p.sgf#3: no answer is marked" in done.out
    assert "suite move 2 1 1 0 50.0%" in " ".join(done.out.split())
    assert "3/3 suite/p.sgf#3 unreadable" in done.err
    assert (done.report["format"], done.report["problems"], done.report["passed"]) == (1, 3, 1)


def test_only_a_legal_move_avoids_a_wrong_one(run):
    done = run(AVOID * 6, "--engine", scripted("genmove=D4|C3|A5|Z9|resign|?"))
    assert done.outcomes == ["passed", *["failed"] * 4, "unanswered"]


@pytest.mark.slow
@pytest.mark.parametrize("trouble", ["crash", "hang", "flood"])
def test_a_crash_or_a_hang_fails_one_problem(run, trouble):
    timeout = 4 if trouble == "hang" else 60
    done = run(MOVE * 3, "--engine", scripted(f"genmove=C3|{trouble}"), "--timeout", timeout)
    assert (done.status, done.outcomes) == (1, ["passed", "crashed", "passed"])


OWNERSHIP = "kata-genmove_analyze=info move A1 winrate 0.5 ownership" + " -0.1" * 24


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "script", "outcome"),
    [
        (WINNER, "kata-genmove_analyze=info winrate 0.9 rootInfo winrate 1e-05\nplay A1", "passed"),
        (WINNER, "lz-genmove_analyze=info winrate 10\ninfo winrate 5100 info winrate 9", "failed"),
        (WINNER, "lz-genmove_analyze=info winrate 5000", "failed"),
        (WINNER, "kata-genmove_analyze=play A1", "unanswered"),
        (WINNER, "estimate_score=B+3.5 (upper bound: 1.0, lower: -8.0)", "passed"),
        (WINNER, "final_score=W+0.5", "failed"),
        (WINNER, "final_score=cannot score", "unanswered"),
        (HEX_WINNER, "dfpn-solve-state=black", "passed"),
        (HEX_WINNER, "dfpn-solve-state=empty", "unanswered"),
        (STATUS, OWNERSHIP + " 0.8\nplay A1", "passed"),
        (STATUS, OWNERSHIP + " -0.8\nplay A1", "failed"),
        (STATUS, OWNERSHIP, "unanswered"),
        (STATUS, "dragon_status=critical D2 D2", "passed"),
        (STATUS, "final_status_list=e1", "passed"),
        (STATUS, "final_status_list=", "failed"),
        (STATUS, "final_status_list=?", "unanswered"),
        (MOVE, "hexgui-analyze_commands=", "unanswered"),
        ("1 countlib A1\n#? [!2]", "countlib=3", "passed"),
        ("1 countlib A1\n#? [!2]", "countlib=?", "unanswered"),
    ],
)
def test_each_engine_is_asked_in_its_own_dialect(run, problem, script, outcome):
    engine = scripted(script, f"list_commands={script.partition('=')[0]}")
    assert run(problem, "--engine", engine).outcomes == [outcome]


def test_an_engine_is_not_asked_about_another_game_unless_told(run):
    engine = scripted("genmove=b2")  # which knows final_status_list, as Go's engines do
    assert run(HEX, "--engine", engine).outcomes == ["unanswered"]
    assert run(HEX + MOVE, "--engine", engine, "--game", "hex").outcomes == ["passed"]


def test_what_an_engine_is_told(run, tmp_path):
    log = tmp_path / "log"
    engine = scripted(f"log={log}", "loadsgf=?", "kata-set-param=")
    done = run(MOVE, "--engine", engine, "--visits", 9, "--seed", 1)
    said = log.read_text().splitlines()
    assert "kata-set-param maxVisits 9" in said and "no command for --seed" in done.err
    assert done.report["settings"]["options"] == ["--visits=9"]
    assert said[-9].startswith("loadsgf ") and not Path(said[-9].removeprefix("loadsgf ")).exists()
    stones = ["play B A5", "play W E1", "play B A4"]
    assert said[-8:] == ["boardsize 5", "clear_board", "komi 7.5", *stones, "genmove B", "quit"]
    assert run(MOVE, "--engine", engine, "--setup", "loadsgf").outcomes == ["unanswered"]


def test_a_scripts_settings_end_with_it(run, tmp_path):
    log, test = tmp_path / "log", "1 reg_genmove b\n#? [pass]\n"
    (tmp_path / "suite" / "q.tst").write_text(test)
    engine = scripted(f"log={log}", "level=")
    run(f"level 1\nuct_param x\n{test}{test}", tmp_path / "suite" / "q.tst", "--engine", engine)
    said = [line.split()[0] for line in log.read_text().splitlines()]
    order = [word for word in said if word in ("name", "level", "uct_param", "genmove")]
    assert order == ["name", "level", "genmove", "genmove", "name", "genmove"]


def test_only_new_failures_count_against_a_baseline(run, tmp_path):
    baseline, junit = tmp_path / "baseline.json", tmp_path / "junit.xml"
    run(MOVE * 3, "--engine", scripted("genmove=C3|A1"))
    baseline.write_text((tmp_path / "run.json").read_text(), "utf-16")  # as PowerShell saves it
    better = run(MOVE * 3, "--engine", scripted("genmove=C3|C3|A1"), "--baseline", baseline)
    assert (better.status, better.report["new_passes"]) == (0, ["suite/p.sgf#2"])
    engine = scripted("genmove=<b>\x01&|A1")
    worse = run(MOVE * 4, "--engine", engine, "--baseline", baseline, "--junit", junit)
    assert (worse.status, worse.report["new_failures"]) == (1, ["suite/p.sgf#1", "suite/p.sgf#4"])
    suites = ElementTree.parse(junit).getroot()
    assert [suites.get(key) for key in ("tests", "failures", "skipped")] == ["4", "2", "2"]
    assert "<b> &" in suites.find(".//failure").get("message")


def test_a_starred_failure_is_counted_but_not_new(run):
    done = run("1 reg_genmove b\n#? [A1]*", "--engine", scripted())
    assert (done.status, done.outcomes) == (0, ["failed"])


def test_symmetries_and_colours_in_parallel(run):
    engine = scripted("genmove=B4")
    problem = f"(;{ROOT};B[bb]C[RIGHT])"
    done = run(problem, "--engine", engine, "--symmetries", "--both-colours", "--parallel", 2)
    assert done.outcomes == ["passed", "failed", "failed", "failed"] * 4


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--engine", "no-such-program"], "cannot start"),
        (["--engine", scripted("name=crash")], "out of memory"),
        (["--engine", "gnugo", "--threads", "2"], "--threads is for this engine"),
        (["--filter", "nothing"], "no problem is left"),
        (["--baseline", "none.json"], "results in none.json: No such file"),
        (["--baseline", SCRIPTED], "it is not JSON"),
        (["old.json"], "results go with --compare"),
        (["--compare"], "takes no other option"),
        (["--junit", "problem.sgf"], "cannot write a report"),
    ],
)
def test_bad_input_stops_the_run_before_it_starts(run, words, cause):
    with pytest.raises(MiaiError, match=cause):
        run(MOVE, *words)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 2}', "it has format 2"),
        ('{"format": 1, "results": [7]}', "not a report"),
        pytest.param("[" * 100_000, "not a report", id="deep"),
    ],
)
def test_a_bad_baseline_is_refused(run, tmp_path, text, cause):
    (tmp_path / "old.json").write_text(text)
    with pytest.raises(MiaiError, match=cause):
        run(MOVE, "--baseline", tmp_path / "old.json")


def test_runs_side_by_side(run, tmp_path, capsys):
    run(MOVE * 2 + WINNER, "--engine", scripted("genmove=C3|A1"))
    first = (tmp_path / "run.json").rename(tmp_path / "first.json")
    run(MOVE * 3, "--engine", scripted("genmove=C3", "name=<b>|"), "--setup", "play")
    parser = argparse.ArgumentParser()
    regress.add_arguments(parser)
    assert not regress.run(parser.parse_args(["--compare", str(first), str(tmp_path / "run.json")]))
    assert capsys.readouterr().out.splitlines() == [
        "| Category | Question |              first | run |",
        "| -------- | -------- | ------------------ | --- |",
        "| suite    | move     |                1/2 | 3/3 |",
        "| suite    | winner   | 0/1 (1 unanswered) |   - |",
        "| Total    |          | 1/3 (1 unanswered) | 3/3 |",
        "",
        "- first: Scripted",
        r"- run: \<b> --setup=play",
        "- The runs hold different problems in suite.",
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_a_files_name_stays_text(run, tmp_path):
    name = "<a>&\"'\x1b[2J\udcff詰碁.sgf"
    (tmp_path / "suite" / name).write_text(MOVE)
    done = run(MOVE, tmp_path / "suite", "--engine", scripted(), "--junit", tmp_path / "j.xml")
    assert done.report["results"][1]["name"] == f"suite/{name}"
    assert "\x1b" not in done.out + done.err
    case = ElementTree.parse(tmp_path / "j.xml").findall(".//testcase")[1]
    assert case.get("name") == "suite/<a>&\"'\ufffd[2J\ufffd詰碁.sgf"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send this signal")
def test_a_stopped_run_keeps_its_results(tmp_path):
    (tmp_path / "p.sgf").write_text(MOVE * 2)
    words = ["regress", tmp_path, "--engine", scripted("genmove=C3|hang"), "--json", tmp_path / "j"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "engine", *words], **pipes) as process:
        assert process.stderr.readline().endswith("passed\n")
        process.send_signal(signal.SIGTERM)
        assert "passed 1 of 1" in process.communicate()[0]
    assert process.returncode == 130 and json.loads((tmp_path / "j").read_text())["interrupted"]


@pytest.mark.parametrize("setup", ["loadsgf", "play"])
def test_gnu_go_reads_three_in_a_row(run, gnugo, setup):
    shape = "(;SZ[9]AW[ab:db][da]AB[ac:ec][ea:eb]TR[da]C[Unsettled];B[ba]C[Correct])"
    done = run(shape, "--engine", f'"{gnugo}" --mode gtp', "--setup", setup, "--both-colours")
    statuses = [each["outcome"] for each in done.report["results"] if each["question"] == "status"]
    assert statuses == ["passed"] * 2


@pytest.mark.slow
def test_this_engine_answers_alike_in_any_order_and_by_either_setup(run, tmp_path):
    network = write_tiny_network(tmp_path / "tiny.onnx")
    options = "--weights", network, "--visits", 8, "--precision", "fp32", "--rules", "aga"
    game = "(;SZ[5];B[aa];W[ee];B[bb]C[START BLACKWIN]TR[ee];W[cc]C[CORRECT])"
    first = run(game + STATUS + HEX, *options)
    second = run(WINNER + game, *options, "--setup", "play")
    answers = [[each["answer"] for each in done.report["results"]] for done in (first, second)]
    assert answers[0][:2] == answers[1][1:]
    assert set(first.outcomes[:3]) <= {"passed", "failed"}
    assert answers[0][3] == "the engine plays Go, not Hex"


@pytest.mark.slow
def test_this_engine_solves_small_hex(run, tmp_path):
    network = write_tiny_network(tmp_path / "tiny.onnx", features="hex-stones")
    last_gap = "(;GM[11]SZ[3]AB[b1][b3]AW[a2][c2]C[START BLACKWIN];B[b2]C[CORRECT])"
    done = run(HEX_WINNER + last_gap, "--weights", network, "--precision", "fp32", "--symmetries")
    assert (done.status, done.outcomes) == (0, ["passed"] * 12)
