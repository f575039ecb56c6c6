import subprocess
import sys

import pytest

from engine.tools import hex_problems
from tests.games.hex.exhaustive import Solver


def miai(*words):
    command = [sys.executable, "-m", "engine", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.slow
def test_the_usual_problems_are_as_the_test_defines_them():
    problems = hex_problems.read_problems(hex_problems.PROBLEMS)
    assert len(problems) == 500
    for game, wins in problems:
        assert 2 <= len(game.setup) <= 8 and 0 < len(wins) <= game.legal_moves().sum() / 4
    solver = Solver(5, 5)
    for game, wins in [problem for problem in problems if len(problem.game.setup) == 8][:5]:
        assert solver.winning_moves(game) == wins
    assert 0.09 < hex_problems.random_score(problems) < 0.13
    assert 0.26 < hex_problems.central_score(problems) < 0.36


@pytest.mark.slow
def test_new_problems_are_written_once_and_can_be_taken_as_the_test(tmp_path):
    path = tmp_path / "new.sgf"
    assert miai("hex-problems", "5x5", path, "--count", 10, "--seed", 7).returncode == 0
    assert "name a new file" in miai("hex-problems", "5x5", path).stderr
    solving = "--no-network-only", "--visits", 2000
    lines = miai("hex-test", "--problems", path, *solving).stdout.splitlines()
    assert lines[0].startswith("10 problems") and "Untrained network" in lines[2]
    assert lines[1].startswith("100.0%")  # exact knowledge solves a board so small
