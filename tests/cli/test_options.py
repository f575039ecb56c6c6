import argparse
from pathlib import Path

import pytest

from engine.cli.options import add_engine_options, engine_options
from engine.errors import MiaiError
from engine.games.go.rules import RULE_SETS
from engine.startup.options import OPTIONS, SEARCH_OPTIONS

CONFIG = """# für Sabaki
format = 1
weights = "net.onnx"
move_time = 2
ponder = true
rules = "japanese"

[search]
exploration = 2
"""


def parse(*words):
    parser = argparse.ArgumentParser()
    add_engine_options(parser)
    return engine_options(parser.parse_args(map(str, words)))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_config_file_loads_however_it_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "miai.toml").write_text(CONFIG, encoding, newline=newline)
    options = parse("--config", path)
    assert (options.weights, options.rules) == (tmp_path / "net.onnx", RULE_SETS["japanese"])
    assert (options.player.move_time, options.player.ponder) == (2, True)
    assert options.player.search.exploration == 2


def test_flags_overrule_the_file(tmp_path):
    (path := tmp_path / "miai.toml").write_text(CONFIG, "utf-8")
    options = parse("--config", path, "--move-time", 0, "--no-ponder", "--weights", "~/a.onnx")
    assert (options.player.move_time, options.player.ponder) == (0, False)
    assert options.weights == Path.home() / "a.onnx"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("visit = 3", "unknown key 'visit': did you mean visits"),
        ("visits = 0", "line 1: visits: '0' is not an integer of 1 or more"),
        ("move-time = nan", "move-time"),
        ("search = 1", "search: it must be a table"),
        ("[search]\ncpuct = 1", "line 2: search: unknown key 'cpuct'"),
        ("format = 2", "format 2"),
        ("visits 3", "line 1"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * (1 << 21), "larger than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_config_file_names_the_cause(tmp_path, text, cause):
    (path := tmp_path / "miai.toml").write_text(text)
    with pytest.raises(MiaiError, match=cause):
        parse("--config", path)


def test_every_option_is_documented():
    manual = (Path(__file__).parents[2] / "docs/players/options.md").read_text("utf-8")
    assert [name for name in OPTIONS if f"`--{name}" not in manual] == []
    assert [name for name in SEARCH_OPTIONS if f"`{name}`" not in manual] == []
