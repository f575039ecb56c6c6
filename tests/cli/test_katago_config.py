"""KataGo's config files, and what their keys mean here."""

import argparse
import importlib.util
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.cli import gtp
from engine.cli.katago import katago_options
from engine.cli.options import engine_options
from engine.errors import MiaiError
from engine.games.go.rules import RULE_SETS
from engine.play.settings import PlayerSettings
from engine.startup import katago_keys
from engine.startup.katago_config import read_katago_config

CONFIG = """# 围棋
rules = japanese  # or another
  maxVisits=40
resignThreshold = -0.90
humanSLProfile = "rank_5k" # quoted
nnCacheSizePowerOfTwo = 20
"""


def arguments(*words):
    parser = argparse.ArgumentParser()
    gtp.add_arguments(parser)
    return parser.parse_args(map(str, words))


def parse(*words):
    return katago_options(arguments(*words), katago_keys.GTP_DEFAULTS)


def written(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, "utf-8")
    return path


def not_obeyed(capsys):
    return re.findall("not obeyed: (.*)", capsys.readouterr().err)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "gbk"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_loads_however_it_was_saved(tmp_path, encoding, newline, capsys):
    (path := tmp_path / "gtp.cfg").write_text(CONFIG, encoding, newline=newline)
    options = parse("-config", path)
    assert options.rules == RULE_SETS["japanese"] and not not_obeyed(capsys)
    assert (options.player.visits, options.player.human_profile) == (40, "rank_5k")
    assert options.player.resign_below == pytest.approx(0.05)


def test_each_source_overrules_those_before_it(tmp_path):
    written(
        tmp_path / "shared" / "base.cfg", CONFIG + "maxTime = 1\nlagBuffer = 1\nmaxPlayouts = 1"
    )
    first = written(tmp_path / "a.cfg", "@include shared/base.cfg\nmaxTime = 2\nlagBuffer = 2")
    second = written(tmp_path / "b.cfg", "lagBuffer = 3\ndelayMoveScale = 3")
    overrides = "-override-config", "delayMoveScale = 4,maxPlayouts=", "--visits", 5
    player = parse("-config", first, "-config", second, *overrides).player
    assert (player.move_time, player.lag, player.delay, player.visits) == (2, 3, 4, 5)
    assert player.playouts is None


def test_single_rules_replace_a_name_and_the_reverse(tmp_path):
    single = "koRule=SIMPLE,scoringRule=TERRITORY,multiStoneSuicideLegal=false"
    words = "-override-config", "rules=aga", "-override-config", single
    assert parse(*words).rules == RULE_SETS["japanese"]
    assert parse(*words, "-override-config", "rules=aga").rules == RULE_SETS["aga"]


def test_katagos_defaults_hold_only_in_its_form():
    theirs, ours = parse("-override-config", "").player, engine_options(arguments()).player
    assert (theirs.opening_temperature, theirs.analysis_wide_root_noise) == (0.5, 0.04)
    assert not theirs.resigns and ours == PlayerSettings()


def test_one_line_lists_the_keys_that_are_not_obeyed(capsys):
    keys = "useGraphSearch=true,cudaUseFP16=true,maxVisitz=3,conservativePass=true,logFile=a"
    parse("-override-config", keys)
    assert not_obeyed(capsys) == ["useGraphSearch, maxVisitz"]


def test_a_switch_wins_over_a_strength():
    def deviations(keys):
        return parse("-override-config", keys).player.search.lcb_deviations

    assert deviations("useLcbForSelection=false,lcbStdevs=3") == 0
    assert deviations("useLcbForSelection=true,lcbStdevs=3") == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nmaxVisits 40", r"a\.cfg, line 2: 'maxVisits 40' is not of the form"),
        ("maxVisits =  # none", r"a\.cfg, line 1: .* is not of the form"),
        ('rules = "aga', r"a\.cfg, line 1: .* is not of the form"),
        ("#\n\nmaxVisits = many", r"a\.cfg, line 3: maxVisits must be from 1"),
        ("maxTime = nan", r"line 1: maxTime must be from 0"),
        ("rules = martian", r"line 1: rules: unknown rules"),
        ("humanSLProfile = rank_30k", r"line 1: humanSLProfile: unknown human profile"),
        ("useGraphSearch = perhaps", r"line 1: useGraphSearch: 'perhaps' is not one of"),
        ("maxTime = 1\nmaxTime = 2", r"line 2: maxTime is set on line 1 too"),
        ("@include a.cfg", r"line 1: the files include each other"),
        ("@include b.cfg", r"cannot read .*b\.cfg"),
        ("#" * (1 << 21), "larger than"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_line_is_named(tmp_path, text, cause):
    with pytest.raises(MiaiError, match=cause):
        parse("-config", written(tmp_path / "a.cfg", text))


def test_a_file_given_to_the_wrong_flag_says_what_to_do(tmp_path):
    with pytest.raises(MiaiError, match="give it to -config"):
        engine_options(arguments("--config", written(tmp_path / "a.cfg", CONFIG)))
    with pytest.raises(MiaiError, match="give it to --config"):
        parse("-config", written(tmp_path / "a.toml", "visits = 3"))


@pytest.mark.slow
@given(st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\r\n"), min_size=1))
def test_any_value_can_be_quoted(tmp_path_factory, value):
    quoted = re.sub(r'["\\]', r"\\\g<0>", value)
    path = written(tmp_path_factory.getbasetemp() / "quoted.cfg", f'key = "{quoted}" # "more"')
    assert read_katago_config([path])["key"].text == value


def test_every_value_that_is_read_can_be_set_again():
    shown = katago_keys.values(PlayerSettings())
    texts = {key: katago_keys.as_text(value) for key, value in shown.items()}
    settings, unheeded = katago_keys.changed(PlayerSettings(), texts)
    assert katago_keys.values(settings) == shown and not unheeded


@pytest.mark.parametrize(
    ("name", "left"),
    [
        ("gtp", []),
        ("analysis", []),
        ("gtp_human5k", []),
        ("gtp_human9d_search", ["humanSLCpuctExploration, humanSLCpuctPermanent"]),
    ],
)
def test_katagos_examples_are_obeyed(katago, name, left, capsys):
    assert parse("-config", katago.configs / f"{name}_example.cfg").player.visits >= 40
    assert not_obeyed(capsys) == left


def test_so_is_katrains(require, capsys):
    package = require(
        importlib.util.find_spec("katrain"), "needs katrain: see docs/contributors/testing.md"
    )
    path = Path(package.origin).parent / "KataGo" / "analysis_config.cfg"
    assert parse("-config", path).player.visits == 500 and not not_obeyed(capsys)


def test_every_key_that_is_obeyed_is_documented():
    manual = next(Path(__file__).parents[2].glob("docs/**/katago.md")).read_text("utf-8")
    keys = *katago_keys.KEYS, *katago_keys.SWITCHES, *katago_keys.START_KEYS
    assert [key for key in keys if f"`{key}`" not in manual] == []
