import copy
import doctest
import pickle
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import miai

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def engine():
    with miai.Engine(visits=np.int64(30), threads=1, seed=0) as engine:
        yield engine


@pytest.mark.slow
def test_the_examples_of_the_manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    [page] = ROOT.glob("docs/**/python.md")
    failed, attempted = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert not failed and attempted > 20


def test_importing_is_light_and_leaves_the_process_alone():
    script = """
import signal, sys
before = sys.stdout, [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)]
import miai
assert before == (sys.stdout, [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM)])
assert not {"numba", "onnx", "onnxruntime", "torch"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, cwd=ROOT)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


def test_an_analysis_outlives_its_search_and_its_game(engine):
    game = engine.new_game(7)
    game.play("D4", "C3")
    analysis = engine.analyse(game)
    kept = copy.deepcopy([analysis.ownership, analysis.policy, analysis.candidates[0].ownership])
    game.play("C4")
    engine.analyse(game)
    now = [analysis.ownership, analysis.policy, analysis.candidates[0].ownership]
    np.testing.assert_array_equal(kept, now)
    assert len(analysis.game.moves) == 2


def test_an_analysis_can_be_pickled_and_its_game_played_on(engine):
    analysis = engine.analyse(engine.new_game(7))
    twin = pickle.loads(pickle.dumps(analysis))
    twin.game.play(twin.candidates[0].move)
    assert (twin.lead, twin.game.to_move, analysis.game.to_move) == (analysis.lead, "W", "B")


def test_figures_are_blacks_whoever_is_to_move(engine):
    games = [engine.new_game(7, komi=0.5, black="C3 E5 C5 E3", to_move=each) for each in "BW"]
    assert all(each.win_rate > 0.9 and each.lead > 10 for each in engine.analyse_many(games))
    assert all(engine.evaluate(game).ownership.mean() > 0.5 for game in games)


def test_a_seed_repeats_after_clearing_the_cache(engine):
    def lead():
        engine.clear_cache()
        return engine.analyse(engine.new_game(7)).lead

    assert lead() == lead()


def test_an_illegal_move_among_several_plays_none():
    game = miai.new_game(size=5, black="B5 A4 B3", white="C5 D4 C3 B4")
    game.play("C4")
    with pytest.raises(miai.IllegalMoveError, match="B4: the rules forbid it"):
        game.play("B4")
    with pytest.raises(miai.MiaiError, match="off the 5x5 board"):
        game.play("A1", "T19")
    assert game.moves == [("B", "C4")]


@pytest.mark.parametrize(("name", "move"), [("go", "C3"), ("hex", "c3")])
def test_a_position_draws_itself(name, move):
    game = miai.new_game(name, (5, 4))
    game.play(move)
    drawing = ElementTree.fromstring(game._repr_svg_())
    assert len(drawing.findall("{*}circle")) == 2  # the stone, and its mark as the last
    assert len(drawing.findall("{*}text")) == 5 + 4


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: miai.Engine(vists=3), "did you mean visits"),
        (lambda _: miai.Engine(visits=0), "visits: '0' is not an integer of 1 or more"),
        (lambda _: miai.Engine(search={"exploration": -1}), "exploration"),
        (lambda _: miai.Engine(weights=Path("no such.onnx")), "no such.onnx"),
        (lambda _: miai.new_game("chess"), "unknown game 'chess'"),
        (lambda _: miai.new_game("hex", komi=1), "Hex has no komi"),
        (lambda _: miai.read_game("no such.sgf"), "no such.sgf"),
        (lambda engine: engine.analyse(miai.new_game("hex")), "plays go, not hex"),
        (lambda engine: engine.analyse(miai.new_game(), visits=0), "1 or more"),
    ],
)
def test_bad_input_is_named(engine, call, cause):
    with pytest.raises(miai.MiaiError, match=cause):
        call(engine)


def test_a_symmetric_move_names_the_one_that_was_searched(engine):
    analysis = engine.analyse(engine.new_game(7), allow="C3 C5 E3 E5")
    assert {each.move: each.symmetry_of for each in analysis.candidates} == {
        "E5": None,
        "C5": "E5",
        "C3": "E5",
        "E3": "E5",
    }


@pytest.mark.slow
def test_solve_answers_in_vertices_and_refuses_an_empty_point(engine):
    white, black = ["A8", "B8", "C8", "D8", "D9"], ["A7", "B7", "C7", "D7", "E7", "E8", "E9"]
    game = miai.new_game(size=9, black=black, white=white)
    found = engine.solve(game, "a8", seconds=60)
    assert (found.status, found.moves, found.proved) == ("unsettled", ("B9",), True)
    with pytest.raises(miai.MiaiError, match="no stone on A1"):
        engine.solve(game, "A1")
