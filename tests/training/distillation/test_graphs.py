"""Distilling by CUDA graphs, with a stand-in for them."""

import numpy as np
import pytest
import torch

from tests.cuda_graphs import stand_in
from training.core import soap
from training.core.config import HEADS, Config
from training.core.hardware import Hardware
from training.core.trainer import Loss, Trainer
from training.data.batches import Views
from training.data.corpus import Corpus
from training.data.teacher import FEATURE_MAPS, CpuTeacher, GpuTeacher
from training.distillation.source import Distillation
from training.losses.heads import FeatureMatching, head_losses
from training.models.network import PolicyValueNetwork

NETWORK = {"layout": "RG", "channels": 8, "inner_channels": 4, "head_channels": 4}
CONFIG = Config().updated(
    {
        "network": NETWORK | {"heads": [*HEADS, "uncertainty"]},
        "training": {"batch": 4, "optimiser": "soap", "warmup": 0, "freeze_norms": 12},
        "distill": {"sizes": [5, 4, 3], "size_shares": [0.4, 0.3, 0.3], "parallel_games": 4},
    }
)


@pytest.fixture
def graphs(monkeypatch):
    monkeypatch.setattr(soap, "BASIS_STEPS", 5)
    monkeypatch.setattr(Hardware, "has_graphs", True)
    return stand_in(monkeypatch)


def trained(teacher_file, sides, extra=()):
    torch.manual_seed(0)
    teacher, network = CpuTeacher(teacher_file, maps=["trunk"]), PolicyValueNetwork(CONFIG.network)
    matching = FeatureMatching("trunk", NETWORK["channels"], teacher.map_channels["trunk"])
    losses = [*head_losses(CONFIG.losses, network.config.heads), Loss("trunk", 9, matching, fade=8)]
    source = Distillation(CONFIG, teacher, Corpus([], None))
    trainer = Trainer(network, source, [*losses, *extra], CONFIG.training, Hardware())
    if sides:
        trainer.capture(sides)
    return [trainer.step() for _ in range(24)], network.state_dict()


def test_captured_steps_learn_as_plain_ones_do(teacher_file, graphs):
    (plain, plain_weights), (captured, weights) = (trained(teacher_file, s) for s in ([], [5, 4]))
    assert len(graphs) == 3 and all(graph.replays > 1 for graph in graphs)
    assert captured == [pytest.approx(figures) for figures in plain]
    torch.testing.assert_close(weights, plain_weights)


def test_a_step_that_cannot_be_captured_goes_on_without(teacher_file, graphs, capsys):
    waiting = Loss(
        "waits", 1, lambda outputs, batch: outputs["value"][0, 0] * batch["value"][0, 0].item()
    )
    figures, _ = trained(teacher_file, [5], [waiting])
    assert figures == [pytest.approx(each) for each in trained(teacher_file, [], [waiting])[0]]
    assert capsys.readouterr().out.count("a step cannot be captured") == 1


def test_a_captured_teacher_answers_any_number_of_positions(teacher_file, random_game, graphs):
    plain, captured = (GpuTeacher(teacher_file, "fp32", FEATURE_MAPS, "cpu", 4) for _ in range(2))
    captured._network._captures = True
    captured.capture(5, compiles=False)
    for count in 10, 1:
        views = Views([random_game(5, 5, n + 1) for n in range(count)], np.zeros(count, int))
        inputs = views.inputs(plain.contract.features)
        tensors = [torch.from_numpy(inputs[name]) for name in ("planes", "globals")]
        torch.testing.assert_close(
            captured.on_device(*tensors), plain.on_device(*tensors), rtol=1e-4, atol=1e-4
        )
    assert [graph.replays for graph in graphs] == [4]
