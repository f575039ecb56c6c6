import errno
import multiprocessing
import os
import sys
from argparse import Namespace
from pathlib import Path

import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from engine.networks.loading import open_network
from training.commands import cli
from training.commands import learning as commands
from training.core.checkpoint import FORMAT_KEY, Checkpoint
from training.core.config import Config, TrainingConfig
from training.core.hardware import Hardware
from training.core.optimiser import learning_rate
from training.core.run import Run, claim
from training.core.trainer import Trainer

TINY = """
[network]
layout = "RG"
channels = 16
head_channels = 4
[training]
samples = 96
batch = 8
warmup = 0
freeze_norms = 64
checkpoint_minutes = 0
validation_positions = 32
precision = "fp32"
[distill]
teacher_precision = "fp32"
sizes = [7]
size_shares = [0.8]
tables = 12
"""


@pytest.fixture
def train(tmp_path, records, teacher_file):
    (tmp_path / "tiny.toml").write_text(TINY)

    def run(command, out, *more):
        teacher = ["--teacher", teacher_file] if command == "distill" else []
        options = ["--games", records, "--config", tmp_path / "tiny.toml", "--out", tmp_path / out]
        return cli.main([command, "--device", "cpu", *map(str, [*teacher, *options, *more])])

    return run


def saved(folder):
    return Checkpoint.load(folder / "checkpoint.pt")


def fail_on_call(monkeypatch, owner, name, call, error):
    real, calls = getattr(owner, name), iter(range(1, 1000))

    def failing(*arguments):
        if next(calls) == call:
            raise error
        return real(*arguments)

    monkeypatch.setattr(owner, name, failing)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["supervised", "distill"])
def test_a_broken_run_ends_exactly_as_a_whole_one(train, tmp_path, monkeypatch, capsys, command):
    assert train(command, "whole") == 0
    fail_on_call(monkeypatch, Trainer, "step", 4, KeyboardInterrupt)
    assert train(command, "broken") == cli.INTERRUPTED
    fail_on_call(monkeypatch, os, "fsync", 5, OSError(errno.ENOSPC, "No space left on device"))
    assert train(command, "broken") == 1
    assert "No space left" in capsys.readouterr().err
    assert saved(tmp_path / "broken").total_samples == 48
    assert train(command, "broken") == 0
    whole, broken = saved(tmp_path / "whole"), saved(tmp_path / "broken")
    assert broken.total_samples == 96
    for part in "model", "average", "losses":
        torch.testing.assert_close(broken.trainer[part], whole.trainer[part], rtol=0, atol=0)


@pytest.mark.slow
def test_a_teacher_that_works_ahead_changes_nothing_even_in_a_broken_run(
    train, tmp_path, monkeypatch
):
    assert train("distill", "whole") == 0
    fail_on_call(monkeypatch, Trainer, "learn", 6, KeyboardInterrupt)
    assert train("distill", "ahead", "--threads", 2) == cli.INTERRUPTED
    assert saved(tmp_path / "ahead").total_samples == 32
    assert train("distill", "ahead", "--threads", 2, "--set", "training.checkpoint_minutes=9") == 0
    whole, ahead = saved(tmp_path / "whole"), saved(tmp_path / "ahead")
    assert ahead.total_samples == 96
    torch.testing.assert_close(ahead.trainer["model"], whole.trainer["model"], rtol=0, atol=0)


@pytest.mark.slow
def test_nested_blocks_soap_and_components_resume_exactly_on_two_threads(train, tmp_path):
    settings = {
        "network": [
            "inner_channels=8",
            "norm=none",
            "heads=['policy','value','score','uncertainty']",
        ],
        "training": ["optimiser=soap", "precision=int16", "batch=32"],
        "distill": ["components=6"],
        "losses": ["fade=50"],
    }
    options = [f"--set={part}.{each}" for part, values in settings.items() for each in values]
    for out, samples in ("whole", 96), ("broken", 32), ("broken", 96):
        more = "--set=training.decay=0", f"--set=training.samples={samples}", "--threads=2"
        assert train("distill", out, *options, *more) == 0
    whole, broken = (saved(tmp_path / out).trainer for out in ("whole", "broken"))
    assert len(whole["losses"]["trunk.projection.bias"]) == 6
    torch.testing.assert_close(broken["model"], whole["model"], rtol=0, atol=0)


def test_only_distilling_trains_the_uncertainty(train, capsys):
    assert train(
        "supervised", "run", "--set=network.heads=['policy','value','score','uncertainty']"
    )
    assert "only distill" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("command", ["supervised", "distill"])
def test_the_policy_is_learned(train, records, capsys, command):
    settings = "--set", "training.checkpoint_minutes=9", "--set", "training.rate=0.01"
    divergences = []
    for samples in 8, 400:
        length = "--set", f"training.samples={samples}"
        assert train(command, str(samples), "--validation", records, *settings, *length) == 0
        divergences.append(float(capsys.readouterr().out.split("policy_kl")[1].split()[0]))
    assert divergences[1] < 0.9 * divergences[0]


@pytest.mark.slow
def test_a_run_starts_from_another_with_more_blocks(train, tmp_path, capsys):
    assert train("distill", "first") == 0
    assert train("distill", "first", "--set", "network.layout=RTG") == 1
    assert "--start" in capsys.readouterr().err
    start = "--start", tmp_path / "first" / "checkpoint.pt"
    assert train("distill", "second", *start, "--set", "network.layout=RTG") == 0
    assert saved(tmp_path / "second").config.training.freeze_norms == 1
    assert saved(tmp_path / "second").total_samples == 2 * 96
    assert saved(tmp_path / "second").cpu_seconds > saved(tmp_path / "first").cpu_seconds


@pytest.mark.slow
def test_a_run_moves_to_a_gpu_and_back_with_its_tables(train, tmp_path, records, capsys):
    def rooms_after(samples, *more):
        assert train("distill", "run", "--set", f"training.samples={samples}", *more) == 0
        assert saved(tmp_path / "run").total_samples == samples
        return saved(tmp_path / "run").trainer["source"]["rooms"]

    rooms_after(32, "--set", "training.batch=32", "--set", "distill.tables=40")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Hardware, "is_gpu", True)
        held_out = "--validation", records
        wider = "--set", "training.batch=32"
        assert len(rooms_after(128, "--threads", 1, *wider, *held_out)["7"][1]) == 40
    out = capsys.readouterr().out
    assert "teaching on cpu in fp32, in batches of 32; workers: 1" in out and "policy_kl" in out
    assert not multiprocessing.active_children()
    assert len(rooms_after(160)["7"][1]) == 40


def test_a_gpu_has_larger_defaults_unless_the_batch_is_named(as_on_a_gpu):
    def defaults(*settings):
        return commands._distill_defaults(Namespace(device="cpu", config=None, set=settings))

    assert defaults("training.rate=0.1").training.batch == 1024
    assert defaults("training.batch=64") == Config()


def test_wildcards_are_expanded_where_no_shell_has(train, records, capsys):
    assert train("supervised", "run", "--validation", records.parent / "*.sgf") == 0
    assert capsys.readouterr().out.count("4 games read") == 2


def test_a_run_counts_the_time_of_its_workers(tmp_path):
    run = Run(tmp_path, "selfplay", Config(), {})
    run.charge(3000)
    run.charge(600)
    assert run.cpu_seconds == pytest.approx(3600, abs=60)


@pytest.mark.slow
def test_a_run_is_exported_and_evaluated(train, tmp_path, records, capsys):
    assert train("supervised", "run", "--set", "network.features=stone-history") == 0
    net = str(tmp_path / "net.onnx")
    assert cli.main(["export", str(tmp_path / "run"), net]) == 0
    assert open_network(Path(net), "cpu", "fp32").contract.sizes == (7,)
    options = ["--teacher", net, "--games", str(records), "--positions", "8", "--searched"]
    capsys.readouterr()
    assert cli.main(["evaluate", net, *options]) == 0
    figures = dict(line.split() for line in capsys.readouterr().out.splitlines()[1:])
    assert (float(figures["policy_kl"]), float(figures["same_move"])) == (0, 1)
    assert float(figures["searched_lead_error"]) == 0


def test_tensorboard_reads_the_figures_of_a_resumed_run(train, tmp_path, records):
    for samples in 8, 16:
        length = "--set", f"training.samples={samples}"
        assert train("supervised", "run", "--validation", records, *length) == 0
    events = EventAccumulator(str(tmp_path / "run" / "logs")).Reload()
    assert [event.step for event in events.Scalars("validation/policy_kl")] == [8, 16]


def test_two_runs_cannot_share_a_folder(train, tmp_path, capsys):
    with claim(tmp_path / "run"):
        assert train("supervised", "run") == 1
    assert "another process" in capsys.readouterr().err


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return os.mkdir, (self.path,)


def test_a_bad_checkpoint_gives_one_line_and_runs_no_code(train, tmp_path, capsys):
    assert train("supervised", "run") == 0
    flipped = bytearray((tmp_path / "run" / "checkpoint.pt").read_bytes())
    flipped[flipped.index(b"training")] ^= 1
    (tmp_path / "flipped").write_bytes(flipped)
    torch.save({FORMAT_KEY: 1, "config": Trap(tmp_path / "sprung")}, tmp_path / "trap")
    torch.save({FORMAT_KEY: 2}, tmp_path / "newer")
    causes = {"flipped": "damaged", "trap": "not a Miai", "newer": "upgrade", "none": "cannot read"}
    for name, cause in causes.items():
        assert cli.main(["export", str(tmp_path / name), str(tmp_path / "out.onnx")]) == 1
        [line] = capsys.readouterr().err.splitlines()
        assert cause in line
    assert not (tmp_path / "sprung").exists()


def test_without_pytorch_one_line_says_what_to_install(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "training.commands.learning", raising=False)
    assert cli.main(["export", "a", "b"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line == 'error: training needs torch: in the checkout, run pip install ".[train]"'


def test_the_rate_rises_slows_and_falls():
    config = TrainingConfig(samples=1000, batch=10, rate=1.0, warmup=100, decay=0.5)
    assert [learning_rate(config, n) for n in (0, 90, 500, 750)] == [0.1, 1, 1, 0.5]
    assert learning_rate(TrainingConfig(rate=1.0, slowdown=1000, decay=0.0), 3000) == 0.5


@pytest.mark.slow
def test_a_student_learns_from_its_own_searches_through_a_pool(train, tmp_path, records, capsys):
    distill = "search_share=0.5", "search_visits=4", "refresh_every=64", "reuse=2", "priority=1"
    settings = [f"distill.{setting}" for setting in (*distill, "pool=32")]
    settings += ["losses.middle_trunk=5", "training.precision=int16", "training.rate=0.01"]
    options = [f"--set={setting}" for setting in (*settings, "training.checkpoint_minutes=9")]
    divergences = []
    for samples in 8, 400:  # the second resumes the first
        length = f"--set=training.samples={samples}"
        assert train("distill", "run", "--validation", records, *options, length) == 0
        divergences.append(float(capsys.readouterr().out.split("policy_kl")[1].split()[0]))
    assert divergences[1] < 0.9 * divergences[0]
    assert "middle_trunk.projection.weight" in saved(tmp_path / "run").trainer["losses"]
