"""A few small records, and a tiny teacher that the package itself makes."""

import numpy as np
import pytest
import torch

from engine.games.go.game import Go
from engine.records import go, sgf
from tests.training.games import play
from training.commands import cli
from training.core.config import NetworkConfig
from training.core.hardware import Hardware
from training.data.batches import random_move
from training.models.export import exporter_for, to_onnx
from training.models.muzero.model import MuZero
from training.models.network import PolicyValueNetwork
from training.schedules import ratings
from training.selfplay import loop

torch.set_num_threads(1)

TINY = """
[network]
layout = "R"
channels = 16
head_channels = 16
[training]
batch = 64
precision = "fp32"
[selfplay]
parallel_games = 32
"""
EXPORTERS = {}


@pytest.fixture(scope="session")
def shaken():
    """shaken(**settings) is a tiny network in which no layer is still zero."""

    def make(**settings):
        torch.manual_seed(0)
        config = NetworkConfig(**{"layout": "RG", "channels": 16, "head_channels": 4} | settings)
        network = PolicyValueNetwork(config)
        for tensor in network.state_dict().values():
            if tensor.is_floating_point():
                tensor += 0.05 * torch.randn_like(tensor)
        return network.eval()

    return make


@pytest.fixture(scope="session")
def random_game():
    def play(width, height, moves, seed=0, **terms):
        game, random = Go(width, height, **terms), np.random.default_rng(seed)
        for _ in range(moves):
            game.play(random_move(game, random))
        return game

    return play


@pytest.fixture(scope="session")
def teacher_file(tmp_path_factory, shaken):
    """Every kind of block, and batch norms, so that one export covers them all."""
    path = tmp_path_factory.mktemp("teacher") / "teacher.onnx"
    path.write_bytes(to_onnx(shaken(layout="PTRG", norm="batch"), "tiny"))
    return path


@pytest.fixture(scope="session")
def records(tmp_path_factory):
    """Games with a habit that is quick to learn: each move is next to the last."""
    path = tmp_path_factory.mktemp("records") / "games.sgf"
    games = []
    for row, result in enumerate(["B+3.5", "W+R", "B+T", "Void"]):
        game = Go(7)
        for column in range(7):
            game.play(7 * row + column)
        games.append(go.from_game(game, RE=result))
    sgf.write(path, *games)
    return path


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    """The commands take the path of a GPU, with PyTorch's CPU device in its place."""
    monkeypatch.setattr(Hardware, "is_gpu", True)
    yield
    torch.set_num_threads(1)


def shared_exporter(model, sizes):
    """All runs of a model of one shape share one trace."""
    key = config = model.config
    if isinstance(model, MuZero):
        key = config.network, config.model, config.muzero.unroll, model.layers.state
    if (key, sizes) not in EXPORTERS:
        EXPORTERS[key, sizes] = exporter_for(model, sizes)
    return EXPORTERS[key, sizes]


@pytest.fixture
def selfplay(tmp_path, monkeypatch):
    """selfplay(*settings, flags=..., out=...) runs the command, and returns its exit status."""
    (tmp_path / "tiny.toml").write_text(TINY)
    monkeypatch.setattr(loop, "exporter_for", shared_exporter)
    monkeypatch.setattr(ratings, "plot", lambda *_: b"")  # slow, and drawn in test_ratings.py

    def run(*settings, flags=("--size", 4), out=tmp_path):
        options = ["--config", tmp_path / "tiny.toml", "--out", out, "--threads", 1, *flags]
        options += [word for setting in settings for word in ("--set", setting)]
        return cli.main(["selfplay", "--device", "cpu", *map(str, options)])

    return run


@pytest.fixture(scope="session")
def episodes():
    return play(24)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A test that trains or exports takes over a second."""
    for item in items:
        if {"selfplay", "train", "teacher_file"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)
