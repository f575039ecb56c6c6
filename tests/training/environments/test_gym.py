"""Gymnasium's keywords, and Atari from its pixels to `play`."""

from importlib.util import find_spec

import numpy as np
import pytest
from PIL import Image

from engine.errors import MiaiError
from training.commands import cli, play
from training.core.checkpoint import Checkpoint
from training.core.config import Config, SelfPlayConfig
from training.environments.catalogue import environment_of
from training.environments.gym import parse_game
from training.selfplay.defaults import suited

BRIEF = "atari.steps=12", "selfplay.piece=4", "selfplay.parallel_games=2", "selfplay.visits=2"
BRIEF += "selfplay.rating_games=2", "selfplay.rating_visits=1", "training.batch=4"


@pytest.fixture
def atari(require):
    require(find_spec("ale_py") and find_spec("cv2"), "needs the atari extra")


def environment(game):
    return environment_of(Config().updated({"selfplay": {"game": game}}), 0)


def test_keywords_are_read_with_or_without_quotes():
    game = 'gym:a:B-v1,on=True, off=false,map=8x8,rows=["SF", "HG"],rate=0.5'
    keywords = {"on": True, "off": False, "map": "8x8", "rows": ["SF", "HG"], "rate": 0.5}
    assert parse_game(game) == ("a:B-v1", keywords)
    assert environment("gym:FrozenLake-v1,map_name=8x8").blank.step.observation.size == 64


@pytest.mark.parametrize("keywords", ["slippery", "slippery=1", "map_name=9x9"])
def test_a_wrong_keyword_is_one_line(keywords):
    with pytest.raises(MiaiError, match=r"^cannot [^\n]*$"):
        environment(f"gym:FrozenLake-v1,{keywords}")


@pytest.mark.slow
def test_breakout_keeps_the_protocol_and_goes_on_after_a_lost_life(atari):
    game = environment("gym:ALE/Breakout-v5").start({"seed": 0})
    emulator = game.simulator._emulator.ale
    assert game.step.observation.shape == (4, 3, 96, 96) and len(game.legal_moves()) == 4
    assert emulator.getFloat("repeat_action_probability") == 0
    noops = emulator.getEpisodeFrameNumber()
    while not game.step.is_life_lost:
        before = game.step.observation
        game.play(1)  # fire, and never move
        assert np.array_equal(before[1:], game.step.observation[:-1])
    assert emulator.getEpisodeFrameNumber() == noops + 4 * len(game.history) and 0 < noops <= 30
    assert emulator.lives() == 4 and not game.is_over
    assert environment("gym:ALE/Breakout-v5,obs_type=ram").blank.step.observation.size == 128


def test_both_presets_last_a_hundred_thousand_steps():
    asked = SelfPlayConfig("gym:ALE/Pong-v5", algorithm="efficientzero")
    cpu, gpu = (suited(asked, None, 1, on_gpu) for on_gpu in (False, True))
    for config in cpu, gpu:
        assert config.training.samples / config.selfplay.reuse == 100_000
        assert config.atari.screen >> config.model.halvings == 6
    assert (gpu.training.batch, gpu.selfplay.visits, gpu.muzero.reanalyze) == (256, 50, 0.99)


@pytest.mark.slow
def test_pong_trains_resumes_and_is_played(atari, selfplay, tmp_path, capsys, monkeypatch):
    flags = "--game", "gym:ALE/Pong-v5", "--algorithm", "efficientzero"
    for samples in 8, 16:
        assert selfplay(*BRIEF, f"training.samples={samples}", flags=flags) == 0
    assert Checkpoint.load(tmp_path / "checkpoint.pt").total_samples == 16
    assert selfplay(*BRIEF, "atari.screen=64", flags=()) == 1
    assert "other observations" in capsys.readouterr().err
    monkeypatch.setattr(play, "ATARI_FRAMES", 20)
    options = "--episodes=2", "--device=cpu", f"--animation={tmp_path / 'pong.gif'}"
    assert cli.main(["play", str(tmp_path), *options]) == 0
    out = capsys.readouterr().out
    assert "random -20.7, human 14.6" in out and "human-normalised  0.586" in out  # 20.7 / 35.3
    with Image.open(tmp_path / "pong.gif") as animation:
        assert animation.size == (160, 210) and animation.n_frames > 1


@pytest.mark.slow
def test_the_papers_sizes_run_where_the_model_learns(atari, selfplay, as_on_a_gpu, monkeypatch):
    from engine.networks.dynamics import LearnedModel

    def exported_step(*_):
        raise AssertionError("a search used an exported file")

    monkeypatch.setattr("training.models.muzero.export.MuZeroExporter.checked", lambda *_: b"")
    monkeypatch.setattr(LearnedModel, "step", exported_step)
    flags = "--game", "gym:ALE/Pong-v5", "--algorithm", "efficientzero"
    assert selfplay(*BRIEF, "training.samples=8", "model.projection=32", flags=flags) == 0
