import mmap
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

from engine.errors import MiaiError
from engine.games.go.rules import RULE_SETS
from engine.networks.cpu.network import CompiledNetwork
from engine.networks.loading import open_network
from training.core.config import NetworkConfig
from training.losses.heads import uncertainty_loss
from training.models.building import inherit
from training.models.export import Exporter, to_onnx
from training.models.heads import LEAST_ERRORS
from training.models.komi import KOMIS, Margin
from training.models.network import PolicyValueNetwork, activated

NO_CURVE = ("policy", "value", "score", "ownership")


@torch.no_grad()
def answers(network, game):
    inputs = game.inputs(network.config.features)._asdict()
    outputs = network({name: torch.from_numpy(array)[None] for name, array in inputs.items()})
    return {head: activated(head, outputs[head])[0].numpy() for head in network.config.heads}


def test_the_grid_has_the_papers_komis_and_reaches_150():
    assert set(np.arange(-12.5, 28)) <= set(KOMIS)
    assert (KOMIS[0], KOMIS[-1]) == (-150, 150)
    assert (np.diff(KOMIS) > 0).all()


@pytest.mark.parametrize("features", ["miai-1", "stone-history"])
@pytest.mark.parametrize("rules", ["chinese", "japanese"])
@pytest.mark.parametrize("moves", [20, 21])
def test_the_curve_falls_and_passes_through_the_value(shaken, random_game, features, rules, moves):
    game = random_game(9, 7, moves, rules=RULE_SETS[rules], komi=3.5)
    found = answers(shaken(features=features), game)
    win, loss, _ = found["value"]
    black_wins = (win if game.to_move.sign > 0 else loss) / (win + loss)
    assert np.interp(3.5, KOMIS, found["komi_value"]) == pytest.approx(black_wins, abs=1e-5)
    assert (np.diff(found["komi_value"]) <= 1e-7).all()
    assert found["komi_value"][0] > 0.99 > 0.01 > found["komi_value"][-1]


def test_two_likely_outcomes_show_as_two_steps():
    weights, centres = torch.tensor([[0.3, 0.7]]), torch.tensor([[20.0, -10.0]])
    margin = Margin(weights.log(), centres, torch.full((1, 2), 50.0))
    chances = margin.win_logit(torch.tensor([[-150.0, -15, 0, 5, 15]])).sigmoid()
    assert chances[0].tolist() == pytest.approx([0, 0.3, 0.3, 0.3, 1], abs=1e-4)


def test_a_komi_head_needs_the_real_komi():
    with pytest.raises(MiaiError, match="needs the real komi"):
        PolicyValueNetwork(NetworkConfig(features="katago-7"))


def test_separate_towers_share_no_gradient(shaken, random_game):
    network = shaken(separate_towers=True)
    inputs = random_game(5, 5, 6).inputs("miai-1")._asdict()
    network({k: torch.from_numpy(v)[None] for k, v in inputs.items()})["policy"].sum().backward()
    assert all(weight.grad is not None for weight in network.towers[0].parameters())
    assert all(weight.grad is None for weight in network.towers[1].parameters())


@pytest.mark.parametrize("norm", ["none", "batch"])
@pytest.mark.parametrize(("layout", "inner"), [("TRRTGG", 0), ("GRRGR", 8)])
def test_new_inputs_and_blocks_change_nothing(shaken, random_game, norm, layout, inner):
    old = shaken(features="katago-7", heads=NO_CURVE, norm=norm, inner_channels=inner)
    settings = vars(old.config) | {"features": "miai-1", "layout": layout}
    new = PolicyValueNetwork(NetworkConfig(**settings)).eval()
    inherit(new, old)
    game = random_game(9, 9, 30)
    for head, expected in answers(old, game).items():
        np.testing.assert_allclose(answers(new, game)[head], expected, atol=1e-5)


@pytest.mark.parametrize("change", [{"layout": "GR"}, {"layout": "RGP"}, {"channels": 32}])
def test_a_growth_that_would_change_the_network_is_refused(shaken, change):
    with pytest.raises(MiaiError):
        inherit(shaken(**change), shaken())


def test_the_engine_gets_pytorchs_answers_from_an_export(shaken, teacher_file, random_game):
    game = random_game(11, 4, 15)
    exported = open_network(teacher_file, "cpu", "fp32")
    found = exported.run(*(array[None] for array in game.inputs("miai-1")))
    for head, expected in answers(shaken(layout="PTRG", norm="batch"), game).items():
        np.testing.assert_allclose(getattr(found, head)[0], expected, atol=1e-3)
    assert exported.contract.komis == KOMIS


@pytest.mark.slow
def test_nested_blocks_and_the_uncertainty_run_on_the_cpu_back_end(shaken, random_game):
    network = shaken(inner_channels=8, norm="none", heads=(*NO_CURVE, "uncertainty"))
    game = random_game(11, 4, 15)
    exported = CompiledNetwork(to_onnx(network), "fp32")
    found = exported.run(*(array[None] for array in game.inputs("miai-1")))
    for head, expected in answers(network, game).items():
        np.testing.assert_allclose(getattr(found, head)[0], expected, atol=1e-3)


def test_the_uncertainty_learns_the_size_of_the_errors_and_moves_nothing_else(shaken, random_game):
    network = shaken(heads=(*NO_CURVE, "uncertainty"))
    inputs = random_game(5, 5, 6).inputs("miai-1")._asdict()
    batch = {name: torch.from_numpy(array)[None] for name, array in inputs.items()}
    first = {name: output.detach() for name, output in network(batch).items()}
    batch["value"] = first["value"].softmax(1) + torch.tensor([0.1, -0.1, 0])
    batch["score"] = first["score"] - 2
    optimiser = torch.optim.Rprop(network.parameters())
    for _ in range(40):
        network.zero_grad()
        uncertainty_loss(outputs := network(batch), batch).backward()
        optimiser.step()
    expected = np.add([0.2, 2], LEAST_ERRORS)
    assert outputs["uncertainty"][0].tolist() == pytest.approx(expected, rel=0.05)
    assert all(torch.equal(outputs[head], first[head]) for head in NO_CURVE)


def test_an_export_has_no_norms_and_no_paths(teacher_file):
    assert "BatchNormalization" not in {n.op_type for n in onnx.load(teacher_file).graph.node}
    assert b"network.py" not in teacher_file.read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's count of resident pages")
def test_exporting_again_and_again_keeps_no_earlier_weights(shaken):
    network = shaken(layout="R", channels=128)
    exporter = Exporter(network)

    def memory_after(exports):
        for _ in range(exports):
            exporter.unchecked(network)
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

    before = memory_after(5)
    assert memory_after(60) - before < 20 * len(exporter.unchecked(network))
