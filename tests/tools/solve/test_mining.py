"""A mined problem must be one that its answer, and nothing else, wins."""

import argparse
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from engine.cli import go_problems as command
from engine.errors import MiaiError
from engine.games.go.rules import DEFAULT_RULES
from engine.games.go.tactics.fight import Fight, Prover
from engine.play.go.player import GoPlayer
from engine.records import games, sgf
from engine.tools.regress.sgf_problems import read_sgf
from engine.tools.regress.suite import read_suite
from engine.tools.solve import mining
from tests.diagrams import cells, position

SUITE = Path(__file__).parents[3] / "gtp_tests/suites/life-and-death"


def solution(diagram):
    grid, game = cells(diagram), position(diagram)
    target = int(np.flatnonzero(grid == "o")[-1])
    return mining._solution(
        Prover(), Fight(game.stones(), game.to_move, target, np.isin(grid, [*".o"]))
    )


def test_only_a_fight_with_a_clean_and_needed_answer_is_a_problem():
    assert solution("...oX ooooX XXXXX -----").moves == (1,)
    assert solution("..oXX oooXX XXXXX -----") is None  # dead as it stands
    assert solution("...oX ...oX ooooX X.XXX XXXXX -----") is None  # a ko


@pytest.mark.slow
def test_the_answers_of_the_suite_are_proved_on_the_whole_board():
    paths, prover = sorted(SUITE.glob("*.sgf")), Prover()
    assert paths
    for path in paths:
        [root], [problem] = sgf.read(path), read_sgf(path, "", "", DEFAULT_RULES)
        game, [target] = problem.position.build(), games.notation(root).points(root, "TR")
        prover.pose(Fight(game.stones(), game.to_move, target, game.pass_alive() == 0))
        moves = np.flatnonzero(prover.prove(nodes=1).legal).tolist()
        wins = {move for move in moves if prover.prove([move]).winner is game.to_move}
        assert wins == problem.question.moves, path.name


def passing(player, game):
    best = SimpleNamespace(move=game.pass_move)
    return SimpleNamespace(analysis=SimpleNamespace(candidates=[best]))


def go_problems(*words):
    command.add_arguments(parser := argparse.ArgumentParser())
    fixed = "--threads=1", "--network-only", "--precision=fp32", "--seed=0"
    return command.run(parser.parse_args([*map(str, words), *fixed]))


@pytest.mark.slow
def test_the_command_writes_problems_that_regress_reads(tmp_path, monkeypatch, capsys):
    for name, easier in ("TRIES", 15), ("LOW_PRIOR", 1), ("NODES", 4000):
        monkeypatch.setattr(mining, name, easier)
    monkeypatch.setattr(GoPlayer, "suggest", passing)  # the shipped network fails too few
    assert go_problems(tmp_path, "--games", 4) == 0
    problems = list(read_suite([tmp_path]))
    assert problems and f"Wrote {len(problems)} problems" in capsys.readouterr().out
    assert all(1 <= len(problem.question.moves) <= mining.MOST_ANSWERS for problem in problems)
    with pytest.raises(MiaiError, match="name a new folder"):
        go_problems(tmp_path)


def test_a_record_of_another_game_is_named(tmp_path, capsys):
    (path := tmp_path / "two.sgf").write_text("(;GM[11]SZ[5];B[a1])(;SZ[9];B[ee])")
    assert go_problems(tmp_path / "out", "--records", path) == 1
    assert capsys.readouterr().err.count("it is not a record of Go") == 1
