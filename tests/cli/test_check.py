import json
from argparse import Namespace

import pytest

from engine.cli import check as command
from engine.games.go.game import Go
from engine.networks import samples
from engine.networks.backends import Runner
from engine.networks.cpu import operators
from engine.tools.bench import check
from tests.tiny_network import write_tiny_network


@pytest.fixture(autouse=True)
def small_boards(monkeypatch):
    monkeypatch.setattr(Go, "sizes", (7,))
    monkeypatch.setattr(samples, "_MOST_LOOKS", 8)


def run(capsys, weights, as_json=True):
    status = command.run(Namespace(weights=weights, seconds=0.01, json=as_json))
    return status, capsys.readouterr().out


@pytest.mark.slow
def test_every_way_to_run_a_network_is_compared_and_timed(tmp_path, capsys):
    status, output = run(capsys, [write_tiny_network(tmp_path / "tiny.onnx")])
    results = [each for each in json.loads(output)["results"] if each["device"] == "cpu"]
    assert status == 0
    assert [f"{each['backend']} {each['precision']}" for each in results] == [
        "miai int16",
        "miai fp32",
        "onnxruntime fp32",
        "onnxruntime int8",
        "torch fp32",
    ]
    for each in results:
        assert each["status"] == "ok" and each["policy_kl"] < 0.002
        assert each["evaluations_per_second"] > 0 and each["visits_per_second"] >= 0


@pytest.mark.slow
def test_a_fault_that_only_transformers_meet_is_found(monkeypatch, capsys):
    def mixed_up(plan, queries, keys, values, attend=operators.attend):
        return attend(plan, queries, queries, values)

    monkeypatch.setattr(operators, "attend", mixed_up)
    monkeypatch.setattr(check, "installed", lambda: [Runner("miai", "cpu")])
    monkeypatch.setattr(Runner, "precisions", ["int16"])
    status, output = run(capsys, None, as_json=False)
    assert status == 1
    assert [line.split()[-1] for line in output.splitlines() if "int16" in line] == ["ok", "wrong"]


@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_device_that_does_not_start_is_listed_with_its_cause(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(check, "installed", lambda: [Runner("onnxruntime", "directml")])
    status, output = run(capsys, [write_tiny_network(tmp_path / "tiny.onnx")], as_json=False)
    assert status == 0 and output.count("unusable; device directml is not available") == 2
