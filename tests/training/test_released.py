"""Runs that release 7b77a7a wrote: a population at 3x3 Go, a MuZero and a distillation."""

import json
import shutil
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from engine.networks.onnxruntime.runtime import cpu_session
from training.commands import cli
from training.core.checkpoint import Checkpoint
from training.core.config import Config, read_changes
from training.distillation.games import OngoingGame
from training.distillation.source import GAMES_KEY

RELEASED = Path(__file__).parents[1] / "released" / "7b77a7a" / "training"
HISTORIES = {"go-population": ["ratings", "population"], "cartpole": ["returns"]}

pytestmark = pytest.mark.slow


@pytest.fixture(params=HISTORIES)
def run(request, tmp_path):
    with tarfile.open(RELEASED / f"{request.param}.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (path := tmp_path / request.param / member.name).parent.mkdir(
                parents=True, exist_ok=True
            )
            path.write_bytes(archive.extractfile(member).read())
    return tmp_path / request.param


def stored(run):
    """The rows of the games, and then the entries of each JSON file."""
    with closing(sqlite3.connect(run / "games.sqlite")) as store:
        games = store.execute("SELECT * FROM games").fetchall()
    files = [json.loads((run / f"{name}.json").read_text()) for name in HISTORIES[run.name]]
    return [games, *(entries for file in files for entries in file.values() if entries != 1)]


def test_its_settings_are_read_and_its_checkpoint_exports_the_same_network(run):
    checkpoint = Checkpoint.load(run / "checkpoint.pt")
    assert Config().updated(read_changes(run / "config.toml", [])) == checkpoint.config
    assert cli.main(["export", str(run), str(run / "again.onnx")]) == 0
    old, new = (cpu_session((run / name).read_bytes()) for name in ("best.onnx", "again.onnx"))
    random = np.random.default_rng(0)
    inputs = {
        each.name: random.random([n if isinstance(n, int) else 3 for n in each.shape], np.float32)
        for each in old.get_inputs()
    }
    for theirs, ours in zip(old.run(None, inputs), new.run(None, inputs), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-4)


def test_it_resumes_and_adds_to_what_it_had(run):
    before, options = stored(run), ["--device=cpu", "--threads=1", "--set=training.samples=320"]
    assert cli.main(["selfplay", "--out", str(run), *options]) == 0
    trainer = Checkpoint.load(run / "checkpoint.pt").trainer
    assert trainer["optimiser"]["AdamW"]["state"][0]["step"] == trainer["steps"] == 40
    for old, new in zip(before, stored(run), strict=True):
        assert len(new) > len(old) > 0 and new[0] == old[0]


def test_a_distillation_resumes_with_its_games_in_progress(tmp_path, teacher_file):
    path = shutil.copy(RELEASED / "distill.checkpoint", tmp_path / "checkpoint.pt")
    _, states, _ = Checkpoint.load(path).trainer["source"][GAMES_KEY]["7"]
    assert states
    for state in states:
        again = OngoingGame.from_state(state).state()
        assert again == state | {"habits": state["habits"] | {"student": ()}}
    options = ["--device=cpu", "--threads=1", "--set=training.samples=64"]
    assert cli.main(["distill", f"--teacher={teacher_file}", f"--out={tmp_path}", *options]) == 0
    assert Checkpoint.load(path).total_samples == 64
