import shlex
import sys
import tomllib

import numpy as np
import pytest

from engine.play.go.levels import shipped_levels
from engine.play.settings import SHIPPED_WEIGHTS
from training.commands import cli
from training.commands.experiments.ranks import Cell, fitted_level, table_text


def run(*words):
    return cli.main(["ranks", "--referee", str(SHIPPED_WEIGHTS / "go.onnx"), *map(str, words)])


@pytest.mark.parametrize("even", [1.0, 3.5])
def test_the_fit_finds_the_level_that_is_even_with_the_peer(even):
    old, cell, rng, trials = (
        {-14: 1.0, -7: 2.2, -2: 4.0},
        Cell(19, -7),
        np.random.default_rng(0),
        [],
    )
    assert fitted_level(cell, trials, old) == pytest.approx(2.2)
    for _ in range(60):
        level = fitted_level(cell, trials, old)
        trials.append([level, *rng.normal(60 * (level - even), 40, 2)])
    assert fitted_level(cell, trials, old) == pytest.approx(even, abs=0.25)


def test_noise_never_puts_ranks_out_of_order():
    written = tomllib.loads(table_text({9: {-7: 2.0, -14: 2.5, 2: 6.0}}))
    assert written == {"9": {"15k": 2.5, "8k": 3.48, "2d": 6.0}}


@pytest.mark.slow
def test_a_table_is_fitted_to_a_peer_and_checked(tmp_path, capsys):
    peer = shlex.join([sys.executable, "-m", "engine", "--threads", "1"])
    table, few = tmp_path / "levels.toml", ("--sizes", 9, "--ranks", "10k", "--pairs", 1)
    assert run("--peer", peer, "--out", tmp_path / "fit", "--table", table, *few) == 0
    written = tomllib.loads(table.read_text())
    assert len(written["9"]) == len(shipped_levels()[9]) + 1
    assert list(written["19"].values()) == list(shipped_levels()[19].values())
    assert run("--check", "--out", tmp_path / "check", *few) == 0
    assert capsys.readouterr().out.count("| 9x9 10k |") == 2
    assert run("--out", tmp_path / "neither") == 1
