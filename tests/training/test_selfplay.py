import errno
import json
import os
from contextlib import closing

import pytest

from engine.games.go.game import Go
from engine.networks.loading import open_network
from training.core.checkpoint import Checkpoint
from training.replay.store import GameStore
from training.schedules import rating

BRIEF = "selfplay.visits=2", "selfplay.rating_games=2", "selfplay.parallel_games=4"


def generations(folder):
    return json.loads((folder / "ratings.json").read_text())["generations"]


def games(folder):
    with closing(GameStore(folder / "games.sqlite", Go(4))) as store:
        return [episode.pack() for episode in store.latest(store.games)]


@pytest.mark.parametrize("algorithm", ["alphazero", "gumbel"])
def test_it_learns_to_beat_its_first_network(selfplay, tmp_path, algorithm):
    visits, samples = {"alphazero": (32, 14_400), "gumbel": (8, 9_600)}[algorithm]
    search = f"selfplay.visits={visits}", "selfplay.fast_visits=4", "selfplay.gumbel_moves=4"
    rating = (
        "selfplay.rating_games=100",
        "selfplay.rating_visits=2",
        "training.validate_every=99999",
    )
    length = f"training.samples={samples}", "selfplay.refresh_every=1000"
    assert selfplay(*search, *rating, *length, flags=("--size", 4, "--algorithm", algorithm)) == 0
    assert generations(tmp_path)[-1]["elo"] > 200
    assert (tmp_path / "elo.png").read_bytes().startswith(b"\x89PNG")
    assert open_network(tmp_path / "best.onnx", "cpu", "fp32").contract.name.startswith(algorithm)


@pytest.mark.parametrize("failing_write", [2, 4, 7])
def test_a_broken_run_resumes_with_every_game(selfplay, tmp_path, monkeypatch, failing_write):
    settings = *BRIEF, "training.samples=384", "training.checkpoint_minutes=0"
    writes = iter(range(1, 1000))

    def fsync(_):
        if next(writes) == failing_write:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    assert selfplay(*settings) == 1
    before = games(tmp_path)
    assert selfplay(*settings) == 0
    after = games(tmp_path)
    assert after[: len(before)] == before and len(set(after)) == len(after) > len(before)
    trainer = Checkpoint.load(tmp_path / "checkpoint.pt").trainer
    assert trainer["optimiser"]["AdamW"]["state"][0]["step"] == trainer["steps"] == 6


def test_a_run_keeps_its_board_and_another_can_start_from_it(selfplay, tmp_path, capsys):
    assert selfplay(*BRIEF, "training.samples=64") == 0
    assert selfplay(flags=("--size", 5)) == 1
    assert "--start" in capsys.readouterr().err
    assert selfplay("training.samples=128", flags=()) == 0
    start = "--size", 5, "--start", tmp_path / "checkpoint.pt"
    assert selfplay(*BRIEF, "training.samples=64", flags=start, out=tmp_path / "larger") == 0
    assert Checkpoint.load(tmp_path / "larger" / "checkpoint.pt").total_samples == 192


@pytest.mark.parametrize(("score", "best"), [(0.54, "0000.onnx"), (0.55, "0001.onnx")])
def test_the_gate_keeps_the_best_until_it_is_beaten(selfplay, tmp_path, monkeypatch, score, best):
    monkeypatch.setattr(rating, "play_match", lambda *_: [score])
    assert selfplay(*BRIEF, "training.samples=128", "selfplay.gate=0.55") == 0
    assert (tmp_path / "best.onnx").read_bytes() == (tmp_path / "generations" / best).read_bytes()


def test_the_clock_stops_a_run_that_has_not_finished_a_game(selfplay, tmp_path):
    assert selfplay(flags=("--size", 19, "--minutes", 0.001)) == 0
    assert (tmp_path / "best.onnx").exists()
