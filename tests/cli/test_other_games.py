"""Othello and Gomoku in records, GTP, matches and the other commands, which read the table."""

import json
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import miai
from engine.errors import MiaiError
from engine.games.othello.game import Othello
from engine.records import games, sgf
from engine.tools.match.plan import plan_match
from engine.tools.regress.position import Position, symmetries_of
from tests.cli import test_match
from tests.cli.test_match import results, scripted
from tests.games.test_simple import BOARDS, random_game

play = test_match.play  # the fixture
SHORTEST_OTHELLO = "(;GM[2];B[e6];W[f4];B[e3];W[f6];B[g5];W[d6];B[e7];W[f5];B[c5])"


def run(*words, stdin=""):
    command = [sys.executable, "-m", "engine", *map(str, words)]
    return subprocess.run(command, input=stdin, capture_output=True, text=True)


def read(text):
    return games.to_game(sgf.parse(text.encode())[0])


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.sampled_from(BOARDS), st.integers(0, 1000))
def test_a_game_survives_its_record(board, seed):
    game = random_game(board, seed)
    twin = read(sgf.serialise(games.from_game(game)))
    assert (twin.name, twin.history, twin.result()) == (game.name, game.history, game.result())
    game.undo(seed % len(game.history))
    twin = read(sgf.serialise(games.from_game(Position.of(game).build())))
    assert (twin.position.board, twin.to_move) == (game.position.board, game.to_move)


def test_records_are_told_apart_by_their_game_number():
    assert read(SHORTEST_OTHELLO).result() == 64
    assert str(read("(;GM[4]SZ[9];B[aa])")) == str(read("(;GM[Gomoku]SZ[9];B[A9])"))
    assert games.from_game(read("(;GM[gomoku])")).get("GM") == "4"
    with pytest.raises(MiaiError, match="at move 1: illegal move a1"):
        read("(;GM[2];B[aa])")
    with pytest.raises(MiaiError, match="another game"):
        read("(;GM[3])")


def test_a_match_counts_discs_and_names_the_networks(play, tmp_path):
    models = json.dumps([{"name": "a/b.bin.gz", "internalName": "b6"}]).replace('"', '\\"')
    black = scripted("genmove=e6|e3|g5|e7|c5", f"kata-get-models={models}")
    white = scripted("genmove=f4|f6|d6|f5", "kata-get-models=nonsense")
    bare = "--games", 1, "--opening-moves", 0
    summary = play(black, white, "--game", "othello", *bare, "--out", tmp_path)
    assert results(summary) == ["B+64"]
    assert [engine["network"] for engine in summary["engines"]] == ["b6", None]
    [record] = sgf.read(summary["results"][0]["file"])
    assert [*map(record.get, ("GM", "PB", "PW"))] == ["2", "Scripted with b6", "Scripted"]


def test_openings_differ_and_go_has_terms_of_its_own():
    openings = plan_match("", "", game="othello").openings
    assert len({str(next(openings)) for _ in range(40)}) == 40
    with pytest.raises(MiaiError, match="Gomoku has no --rules, --komi"):
        plan_match("", "", game="gomoku", komi=7)
    with pytest.raises(MiaiError, match="--games must be a whole number"):
        plan_match("", "", games=0)


def test_problems_are_turned_by_the_game_s_own_symmetries(monkeypatch):
    assert len(symmetries_of(Position.of(Othello(6)), turned=True, swapped=False)) == 8
    monkeypatch.setattr(Othello, "symmetry", "mirror")
    assert [each.number for each in symmetries_of(Position.of(Othello(14)), True, False)] == [0, 2]


def test_a_game_with_no_network_says_what_to_do():
    with pytest.raises(MiaiError, match=r"selfplay --game gomoku.*--alpha-beta.*--uct"):
        miai.Engine(game="gomoku")


@pytest.mark.slow
def test_gtp_loads_scores_and_saves(tmp_path):
    (path := tmp_path / "game.sgf").write_text(SHORTEST_OTHELLO)
    (other := tmp_path / "hex.sgf").write_text("(;GM[11])")
    commands = f"loadsgf {path} 9\nfinal_score\ngenmove b\nfinal_score\nprintsgf\nloadsgf {other}\n"
    replies = run("--game", "othello", "--alpha-beta", 2, stdin=commands).stdout.split("\n\n")
    assert replies[:4] == ["= black", "? cannot score", "= c5", "= B+64"]
    assert "GM[2]" in replies[4] and replies[4].endswith(";W[fe];B[ce])")
    assert "the record is of Hex, not Othello" in replies[5]


@pytest.mark.slow
def test_regress_asks_and_review_refuses(tmp_path):
    problem = "(;GM[4]SZ[7]AB[aa:da]AW[ac:cc][gg]PL[W];W[ea]C[Correct])"
    (path := tmp_path / "block.sgf").write_text(problem)
    assert "passed 8 of 8" in run("regress", path, "--symmetries", "--alpha-beta", 2).stdout
    refusal = run("review", path)
    assert "only Go and Hex can be reviewed" in refusal.stderr + refusal.stdout
