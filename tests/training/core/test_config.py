import tomllib
from pathlib import Path

import pytest

from engine.errors import MiaiError
from training.core.config import Config, read_changes


def test_a_saved_config_reads_back_equal():
    config = Config().updated({"network": {"separate_towers": True}, "training": {"rate": 1e-5}})
    assert Config().updated(tomllib.loads(config.to_toml())) == config


def test_settings_override_the_file(tmp_path):
    (tmp_path / "a.toml").write_text("[training]\nseed = 1\nbatch = 4")
    changes = read_changes(tmp_path / "a.toml", ["training.seed=2", "network.layout=RT"])
    config = Config().updated(changes)
    assert (config.training.seed, config.training.batch, config.network.layout) == (2, 4, "RT")


def test_the_shipped_recipe_is_valid():
    Config().updated(read_changes(Path(__file__).parents[3] / "weights" / "go.toml", []))


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("trainer.seed=1", "unknown section 'trainer'"),
        ("training.sede=1", "unknown setting training.sede"),
        ("training.batch=1.5", "must be a whole number"),
        ("training.batch=true", "must be a whole number"),
        ("training.rate=nan", "from 0 to 1"),
        ("losses.value=inf", "at least 0"),
        ("network.norm=layer", "choose from none, batch"),
        ("network.layout=RX", "letters R, G, T and P"),
        ("network.heads=['policy']", "must include policy and value"),
        ("distill.sizes=[9]", "a share for each size"),
        ("seed", "write section.key=value"),
    ],
)
def test_a_bad_setting_is_named(setting, cause):
    with pytest.raises(MiaiError, match=cause):
        Config().updated(read_changes(None, [setting]))
