import json

import pytest

from training.commands import cli

SMALL = "--size", 7, "--visits", 2, "--precision", "fp32"

pytestmark = pytest.mark.slow


def run(*words):
    return cli.main(list(map(str, words)))


def test_the_komi_table_adds_games_to_its_own_results_only(tmp_path, capsys):
    table = "komi-table", "--out", tmp_path, "--methods", "none", "ml-dk", "--columns", 2, "duel"
    for pairs in 1, 2:
        assert run(*table, *SMALL, "--pairs", pairs) == 0
    cells = json.loads((tmp_path / "results.json").read_text())["cells"]
    assert {name: len(pairs) for name, pairs in cells.items()} == dict.fromkeys(
        ("none 2", "ml-dk 2", "ml-dk duel"), 2
    )
    assert "| Method | Handicap 2 | Elo against none |" in capsys.readouterr().out
    assert run(*table, *SMALL, "--temperature", 2) == 1
    assert "other temperature" in capsys.readouterr().err


def test_the_human_dial_is_tabled_and_plotted(tmp_path, records, capsys):
    sizes = "--positions", 4, "--pairs", 1
    assert run("human-dial", "--games", records, "--out", tmp_path, *sizes, *SMALL) == 0
    assert "over 4 positions" in capsys.readouterr().out
    assert (tmp_path / "dial.png").read_bytes().startswith(b"\x89PNG")
