import os
import signal
import sys
from contextlib import closing

import numpy as np
import pytest
import torch

from engine.errors import MiaiError
from engine.games.go.features.sets import FEATURE_SETS
from training.core.config import Config
from training.core.hardware import padding_rows
from training.data import teacher as teachers
from training.data.batches import Views, legal_policy
from training.data.corpus import Corpus
from training.data.teacher import FEATURE_MAPS, CpuTeacher, GpuTeacher
from training.distillation.source import join_games
from training.distillation.workers import LEAD, ParallelDistillation, Rows, joined

MAPS = list(FEATURE_MAPS)


def in_workers(teacher, batch, charge=lambda _: None, weights=None, **distill):
    changes = {
        "network": {"features": teacher.contract.features, "heads": ["policy", "value"]},
        "training": {"batch": batch},
        "distill": {"sizes": [5], "size_shares": [1], "parallel_games": 8} | distill,
    }
    config = Config().updated(changes)
    with closing(Corpus([], None)) as corpus:
        return closing(ParallelDistillation(config, teacher, corpus, 2, charge, weights))


@pytest.fixture(scope="module")
def teacher(teacher_file):
    return GpuTeacher(teacher_file, "fp32", MAPS, "cpu", 33)


@pytest.mark.parametrize("features", FEATURE_SETS)
def test_planes_travel_as_bits_unchanged(random_game, features):
    inputs = Views([random_game(7, 5, 30)] * 3, np.arange(3)).inputs(features)
    batch = joined([Rows.packed(inputs)] * 2, "cpu")
    for name, array in inputs.items():
        torch.testing.assert_close(batch[name][3:], torch.from_numpy(array), rtol=0, atol=0)


def test_calls_are_padded_to_few_sizes():
    assert [len(padding_rows(n, 24, "cpu")) for n in (1, 3, 16, 17, 25)] == [1, 4, 16, 24, 48]
    assert padding_rows(3, 8, "cpu").tolist() == [0, 1, 2, 0]


@pytest.mark.parametrize(("accurate", "precision"), [(True, "fp16"), (False, "fp32")])
def test_the_teacher_is_in_half_precision_if_that_is_accurate(
    teacher_file, random_game, monkeypatch, accurate, precision
):
    monkeypatch.setattr(teachers, "is_accurate", lambda *_: accurate)
    teacher = GpuTeacher(teacher_file, "int8", MAPS, "cpu", 2)
    exact = CpuTeacher(teacher_file, "fp32", MAPS)
    assert (teacher.precision, teacher.map_channels) == (precision, exact.map_channels)
    views = Views([random_game(6, 4, moves) for moves in (0, 5, 9)], np.arange(3))
    inputs, expected = views.inputs(teacher.contract.features), exact.evaluate(views)
    _, maps = teacher.on_device(*(torch.from_numpy(inputs[n]) for n in ("planes", "globals")))
    found = teacher.evaluate(views) | {name: tensor.numpy() for name, tensor in maps.items()}
    assert found.keys() == expected.keys()
    for name, array in expected.items():
        assert found[name] == pytest.approx(array, abs=0.02 * float(abs(array).max()))


@pytest.mark.slow
def test_each_row_has_its_own_labels_and_the_workers_outlast_signals(teacher):
    seconds = []
    with in_workers(teacher, 33, seconds.append, size_shares=[0.5]) as source:
        assert len(source.workers) == 2
        for worker in source.workers if sys.platform != "win32" else ():
            os.kill(worker.process.pid, signal.SIGINT)
            os.kill(worker.process.pid, signal.SIGTERM)
        batches = [(source.next_batch(), source.state_dict())[0] for _ in range(8)]
        assert len(source.state_dict()["rooms"]["5"][1]) == 33
        source.workers[1].process.kill()
        with pytest.raises(MiaiError, match=r"^a worker died with exit code -?\d+$"):
            [source.next_batch() for _ in range(LEAD + 2)]
    assert sum(seconds) > 0 and len({batch["planes"].shape for batch in batches}) > 1
    for batch in batches:
        heads, maps = teacher.on_device(batch["planes"], batch["globals"])
        policy = legal_policy(heads["policy"], batch["legal"].numpy())
        assert len(policy) == 33 and batch["policy"].numpy() == pytest.approx(policy, abs=1e-5)
        torch.testing.assert_close({name: batch[name] for name in teacher.map_channels}, maps)
        assert not torch.equal(batch["planes"][:16], batch["planes"][17:])


@pytest.mark.slow
def test_workers_ask_for_the_students_weights_and_give_priorities(teacher, teacher_file):
    with in_workers(
        teacher, 8, weights=teacher_file.read_bytes, search_share=0.5, priority=1
    ) as source:
        batch = source.next_batch()
        assert "5 searched" in source.state_dict()["rooms"]
    assert batch["priority"].max() < 0.01  # this student is the teacher


def test_sets_are_joined_where_their_sizes_agree():
    behind = {"odd 0": ((3, 4), ["a"], 16), "9": ((9, 9), ["b"], 1)}
    ahead = {"odd 0": ((5, 5), ["c"], 1), "9": ((9, 9), ["d"], 2), "13": ((13, 13), ["e"], 1)}
    games = {name: room[1] for name, room in join_games([behind, ahead]).items()}
    assert games == {"odd 0": ["a"], "9": ["b", "d"], "13": ["e"]}


@pytest.mark.slow
def test_a_workers_failure_is_one_line(teacher):
    with in_workers(teacher, 2) as source:
        rooms = {"5": ((5, 5), [{}], 0)}
        source.load_state_dict(source.state_dict() | {"rooms": rooms})
        with pytest.raises(MiaiError, match=r"^a worker failed: KeyError: 'script'$"):
            source.next_batch()


@pytest.mark.slow
def test_a_worker_sweeps_the_komi_and_ends_when_the_run_is_gone(data):
    katago = GpuTeacher(next((data / "katago").glob("g170-b6c96*")), "fp32", MAPS, "cpu", 4)
    distill = {"sizes": [5], "size_shares": [1], "parallel_games": 4, "sweep_share": 1}
    config = Config().updated({"training": {"batch": 4}, "distill": distill})
    with closing(
        ParallelDistillation(config, katago, Corpus([], None), 1, lambda _: None)
    ) as source:
        batch, [worker] = source.next_batch(), source.workers
        assert batch["trunk"].shape == (4, 96, 5, 5)
        assert (batch["komi_value"].diff() <= 0).all()
        worker.pipe.close()  # as the system does when it kills the run
        worker.process.join(30)
        assert worker.process.exitcode == 0
