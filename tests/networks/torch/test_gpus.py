"""What only a GPU would do, with stand-ins: capturing, running out of memory, and being found."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from engine.errors import MiaiError
from engine.networks.network import DeviceError
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.torch import devices
from engine.networks.torch.network import TorchNetwork
from tests.cuda_graphs import Recording, stand_in
from tests.networks.positions import random_inputs
from tests.tiny_network import tiny_model

TINY = tiny_model().SerializeToString()


@pytest.fixture
def graphs(monkeypatch):
    return stand_in(monkeypatch)


def capturing(batch, lines):
    network = TorchNetwork(TINY, batch=batch, report=lines.append)
    network._captures = True
    return network


def check_answers(network, count):
    inputs = random_inputs(count, 3, 4)
    expected = RuntimeNetwork(TINY).run(*inputs)
    np.testing.assert_allclose(network.run(*inputs).policy, expected.policy, atol=1e-4)


def test_graphs_are_captured_ahead_and_replayed_from_any_thread(graphs):
    network = capturing(8, lines := [])
    network.prepare(4, 3)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda count: check_answers(network, count), (1, 3, 17)))
    assert [graph.replays for graph in graphs] == [2, 1, 0, 2]  # of 8, 4, 2 and 1
    assert lines == []


def test_a_capture_without_room_gets_a_smaller_batch(graphs, monkeypatch):
    monkeypatch.setattr(Recording, "room", 5)
    check_answers(network := capturing(16, lines := []), 11)
    assert network.best_batch(12) == 4
    assert lines[-1] == "cpu is short of memory: batch 4 now"
    assert graphs[-1].replays == 3


def test_a_network_runs_without_a_capture_that_fails(graphs, monkeypatch):
    def fail(*arguments, **keywords):
        raise RuntimeError("operation not permitted when stream is capturing")

    monkeypatch.setattr(torch.cuda, "graph", fail)
    check_answers(capturing(8, lines := []), 9)
    assert len(graphs) == len(lines) == 1


def test_a_lost_device_gives_one_line(graphs, monkeypatch):
    def fail(graph):
        raise RuntimeError("CUDA error: unspecified launch failure\nCompile with more checks")

    monkeypatch.setattr(Recording, "replay", fail)
    with pytest.raises(DeviceError, match=r"^device cpu failed: CUDA error: .* checks$"):
        check_answers(capturing(8, []), 1)


def test_an_unknown_operator_is_left_to_another_back_end():
    model = tiny_model()
    next(node for node in model.graph.node if node.op_type == "Relu").op_type = "Selu"
    with pytest.raises(DeviceError, match="has no operator Selu"):
        TorchNetwork(model.SerializeToString())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"model": TINY[:999]}, "damaged"),
        ({"precision": "int8"}, "not int8"),
        ({"inner": ["absent"]}, "no tensor 'absent'"),
    ],
)
def test_bad_input_is_no_fault_of_the_device(changes, cause):
    with pytest.raises(MiaiError, match=cause) as caught:
        TorchNetwork(**{"model": TINY} | changes)
    assert not isinstance(caught.value, DeviceError)


def test_gpus_are_counted_and_named(monkeypatch):
    monkeypatch.setattr(devices, "_may_have_gpu", lambda package: True)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda number: f"Card {number}")
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    assert devices.torch_devices() == ["cuda", "cpu"]
    assert devices.device_name("cuda:1") == "Card 1"
    for device, cause in ("cuda:2", "last is cuda:1"), ("mps", "Apple"), ("webgpu", "no device"):
        with pytest.raises(DeviceError, match=cause):
            TorchNetwork(TINY, device=device)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "printed"),
    [
        (None, "[]"),
        ("cuda: Optional[str] = None\nhip: Optional[str] = None", "['cpu']"),
        ("cuda: Optional[str] = '13.0'\nhip: Optional[str] = None", "imported []"),
        ("cuda: Optional[str] = None\nhip: Optional[str] = '7.0'", "imported []"),
    ],
    ids=["absent", "cpu", "broken cuda", "broken rocm"],
)
def test_pytorch_is_imported_only_if_it_may_have_a_gpu(version, printed, tmp_path):
    (package := tmp_path / "torch").mkdir()
    (package / "__init__.py").write_text("print('imported'); raise OSError('no libcudnn')")
    (package / "version.py").write_text(version or "")
    hide = f"sys.path.insert(0, {str(tmp_path)!r})" if version else "sys.modules['torch'] = None"
    script = f"""import sys; {hide}
import engine.networks.loading
from engine.networks.torch.devices import torch_devices
assert "onnx" not in sys.modules  # its parser would slow every start
sys.platform = "linux"
print(torch_devices())"""
    found = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert found.split() == printed.split()
