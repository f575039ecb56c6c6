"""A few steps of each trainer, pinned. A restructuring must leave these figures alone.

Each is the count of positions played, and then the last step's losses. CPUs round differently, so
the runs are too short for that to change a move, and losses are compared loosely.
"""

import sqlite3
from contextlib import closing

import pytest

from training.commands import cli
from training.core.trainer import Trainer
from training.schedules import diagnostics

SHORT = "training.samples=48", "training.batch=16", "training.warmup=0", "training.precision=fp32"
SMALL = "network.layout=R", "network.channels=16", "network.head_channels=4"
FEW_GAMES = (
    "selfplay.precision=fp32",
    "selfplay.parallel_games=3",
    "selfplay.visits=4",
    "selfplay.fast_visits=2",
    "selfplay.reuse=4",
    "selfplay.rating_games=2",
    "selfplay.rating_visits=1",
)
ROUNDING = {"rel": 0.02, "abs": 1e-3}  # without vector instructions, one loss moves by 0.7%
SUPERVISED = [4.273, 0.3483, 0.2202, 0.02553]
SELFPLAY = {
    ("go", "alphazero"): [9, 1.256, 0.6815, 2.54, 0.576, 0.1213],
    ("go", "gumbel"): [37, 0.8309, 0.6953, 7.409, 0.6521, 0.9947],
    ("go", "alphago-value"): [9, 0.3435, 0.7047, 4.347, 0.5437, 0.3224],
    ("hex", "alphago-policy"): [9, 1.703, 0.695, 0.5868],
    ("hex", "muzero"): [18, 3.189, 2.128, 0.648],
    ("hex", "gumbel-muzero"): [18, 2.436, 2.128, 0.649],
    ("hex", "efficientzero"): [18, 3.302, 2.04, 0.6497, 0.6626],
    ("random-turn-hex", "stochastic-muzero"): [16, 2.768, 2.082, 0.6916, 1.05, 1.379, 0.2844],
    ("gym:CartPole-v1", "efficientzero"): [100, 0.09503, 3.624, 3.188, 0.9957],
}

pytestmark = pytest.mark.slow


@pytest.fixture
def last_losses(monkeypatch, tmp_path):
    def run(*words, settings):
        steps, learn = [], Trainer.learn
        monkeypatch.setattr(Trainer, "learn", lambda *a: steps.append(learn(*a)) or steps[-1])
        options = "--out", str(tmp_path), "--device=cpu", "--threads=1"
        assert cli.main([*words, *options, *(f"--set={setting}" for setting in settings)]) == 0
        return [loss for name, loss in steps[-1].items() if name not in ("rate", "gradient")]

    return run


def test_supervised_learning(last_losses, records):
    losses = last_losses("supervised", "--games", str(records), settings=SHORT + SMALL)
    assert losses == pytest.approx(SUPERVISED, **ROUNDING)


@pytest.mark.parametrize(("game", "algorithm"), SELFPLAY)
def test_selfplay(last_losses, tmp_path, monkeypatch, game, algorithm):
    monkeypatch.setattr(diagnostics, "HELD_OUT_GAMES", 4)  # these two only measure
    monkeypatch.setattr(diagnostics, "POSITIONS", 4)
    flags = "--game", game, "--size=3", "--algorithm", algorithm
    losses = last_losses("selfplay", *flags, settings=SHORT + SMALL + FEW_GAMES)
    with closing(sqlite3.connect(tmp_path / "games.sqlite")) as store:
        (positions,) = store.execute("SELECT max(positions) FROM games").fetchone()
    assert positions == SELFPLAY[game, algorithm][0]
    assert losses == pytest.approx(SELFPLAY[game, algorithm][1:], **ROUNDING)
