import errno
import json
import os
from contextlib import closing

import pytest

from engine.games.go.game import Go
from engine.networks.loading import open_network
from training.commands import cli
from training.core import log
from training.core.checkpoint import Checkpoint
from training.core.trainer import Trainer
from training.replay.store import GameStore
from training.schedules import ratings
from training.selfplay import defaults

BRIEF = "selfplay.visits=2", "selfplay.rating_games=2", "selfplay.parallel_games=4"


def generations(folder):
    return json.loads((folder / "ratings.json").read_text())["generations"]


def games(folder):
    with closing(GameStore(folder / "games.sqlite", Go(4))) as store:
        return [episode.pack() for episode in store.latest(store.games)]


@pytest.mark.slow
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
    contract = open_network(tmp_path / "best.onnx", "cpu", "fp32").contract
    assert contract.name.startswith(algorithm) and contract.sizes == (4,)


@pytest.mark.slow
@pytest.mark.parametrize("failing_write", [2, 7])
def test_a_broken_run_resumes_with_every_game(selfplay, tmp_path, monkeypatch, failing_write):
    settings = *BRIEF, "training.samples=192", "training.batch=32", "training.checkpoint_minutes=0"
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


@pytest.mark.slow
def test_a_finished_run_says_how_to_go_on_and_keeps_its_board(selfplay, tmp_path, capsys):
    assert selfplay(*BRIEF, "training.samples=64") == 0
    assert "already" not in capsys.readouterr().out
    assert selfplay(flags=()) == 0
    assert "--set training.samples=128" in capsys.readouterr().out
    assert selfplay(flags=("--size", 5)) == 1
    assert "--start" in capsys.readouterr().err
    assert selfplay(*BRIEF, "training.samples=128", flags=()) == 0
    start = "--size", 5, "--start", tmp_path / "checkpoint.pt"
    assert selfplay(*BRIEF, "training.samples=64", flags=start, out=tmp_path / "larger") == 0
    assert Checkpoint.load(tmp_path / "larger" / "checkpoint.pt").total_samples == 192


@pytest.mark.slow
@pytest.mark.parametrize(("score", "best"), [(0.54, "0000.onnx"), (0.55, "0001.onnx")])
def test_the_gate_keeps_the_best_until_it_is_beaten(selfplay, tmp_path, monkeypatch, score, best):
    monkeypatch.setattr(ratings, "play_match", lambda *_: [score])
    assert selfplay(*BRIEF, "training.samples=128", "selfplay.gate=0.55") == 0
    assert (tmp_path / "best.onnx").read_bytes() == (tmp_path / "generations" / best).read_bytes()


def test_a_run_that_the_clock_stops_too_soon_shows_progress_and_says_so(
    selfplay, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(log, "PROGRESS_SECONDS", 0.01)
    assert selfplay(flags=("--size", 19, "--minutes", 0.001)) == 1
    out, err = capsys.readouterr()
    assert "min:  samples 0  games 0" in out and "nothing was learned" in err


@pytest.mark.parametrize(
    "setting", ["training.sede=1", "network.features=none", "selfplay.game=2048"]
)
def test_a_bad_setting_leaves_no_folder_but_those_that_were_there(selfplay, tmp_path, setting):
    (kept := tmp_path / "kept").mkdir()
    assert selfplay(setting, out=kept / "runs" / "new") == 1
    assert not any(kept.iterdir())
    assert selfplay(setting, out=kept) == 1 and kept.exists()


@pytest.mark.slow
def test_sizes_are_mixed_only_once_the_norms_are_frozen(selfplay, tmp_path, monkeypatch):
    steps, learn = set(), Trainer.learn

    def watched(trainer, batch):
        figures, norm = learn(trainer, batch), trainer.model.towers[0].from_planes.norm
        steps.add((batch["planes"].shape[-1], "live" if norm.training else "frozen"))
        return figures

    monkeypatch.setattr(Trainer, "learn", watched)
    monkeypatch.setattr(defaults, "LIVE_NORM_SAMPLES", 48)
    sizes = "selfplay.sizes=[3]", "selfplay.size_shares=[0.6]"
    assert selfplay(*BRIEF, *sizes, "training.batch=8", "training.samples=128") == 0
    assert steps == {(3, "live"), (3, "frozen"), (4, "frozen")}
    assert cli.main(["export", str(tmp_path), str(tmp_path / "again.onnx")]) == 0
    for name in "best.onnx", "again.onnx":
        assert open_network(tmp_path / name, "cpu", "fp32").contract.sizes == (3, 4)
