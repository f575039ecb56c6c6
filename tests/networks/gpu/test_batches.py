"""Batch sizes and lack of memory, on a stand-in device."""

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.networks.choices import Device
from engine.networks.gpu.network import FixedShapeNetwork
from engine.networks.network import DeviceError
from engine.networks.onnxruntime.network import RuntimeNetwork
from tests.networks.positions import random_inputs
from tests.tiny_network import tiny_model

MODEL = tiny_model().SerializeToString()
CPU = RuntimeNetwork(MODEL)


class StandIn(FixedShapeNetwork):
    size_ratio = 4
    room = 1000  # positions
    fault = "CUDA out of memory"

    def __init__(self, batch, model=MODEL):
        self.planned, self.calls, self.lines = [], [], []
        super().__init__(model, "fp32", "stand-in", batch, RuntimeNetwork, self.lines.append)

    def _load(self, model, graph):
        self.cpu = RuntimeNetwork(model)

    def _plan(self, shape):
        self.planned.append(shape)

        def run(planes, globals):
            assert (len(planes), *planes.shape[2:]) == shape
            if shape.batch > self.room:
                raise RuntimeError(self.fault)
            self.calls.append(shape.batch)
            return [head for head in self.cpu.run(planes, globals) if head is not None]

        return run


def check_answers(network, count):
    inputs = random_inputs(count, 3, 4)
    np.testing.assert_allclose(network.run(*inputs).policy, CPU.run(*inputs).policy, atol=1e-5)


@pytest.mark.parametrize(
    ("count", "calls"), [(1, [2]), (3, [8]), (8, [8]), (9, [32]), (34, [32, 2]), (64, [32, 32])]
)
def test_a_call_takes_the_least_batch_that_holds_it(count, calls):
    network = StandIn(32)
    network.calls.clear()
    check_answers(network, count)
    assert network.calls == calls


def test_a_prepared_board_needs_no_planning_and_three_are_kept():
    network = StandIn(32)
    assert network.planned == [(2, 19, 19)]
    for size in (9, 13):
        network.prepare(size, size)
    network.prepare(4, 3)
    network.planned.clear()
    for count in (1, 5, 40):
        check_answers(network, count)
    network.prepare(9, 9)
    assert network.planned == []
    network.prepare(19, 19)
    assert network.planned == [(32, 19, 19), (8, 19, 19), (2, 19, 19)]


@pytest.mark.parametrize(
    "fault",
    [
        "MPS backend out of memory (MPS allocated: 9 GB)",
        "BFCArena::AllocateRawInternal Failed to allocate memory for requested buffer of size 9",
        "CUBLAS failure 3: CUBLAS_STATUS_ALLOC_FAILED",
        "vkAllocateMemory failed with VK_ERROR_OUT_OF_DEVICE_MEMORY",
        "Exception(2) 8007000E Not enough memory resources are available",
    ],
)
def test_a_device_without_room_gets_a_smaller_batch(fault):
    network = StandIn(32)
    network.room, network.fault = 10, fault
    check_answers(network, 45)
    assert network.best_batch(12) == 8
    assert network.lines[-1] == "stand-in is short of memory: batch 8 now"


def test_no_room_for_one_position_is_a_fault_of_the_device():
    network = StandIn(32)
    network.room = 0
    with pytest.raises(DeviceError, match=r"^device stand-in failed: CUDA out of memory$"):
        check_answers(network, 1)


def test_another_fault_keeps_the_batch_and_waits_for_run(monkeypatch):
    network = StandIn(32)
    monkeypatch.setattr(network, "_plan", lambda shape: 1 / 0)
    network.prepare(4, 3)
    with pytest.raises(DeviceError, match="division by zero"):
        check_answers(network, 1)
    assert network.best_batch(12) == 32


@pytest.mark.parametrize(
    "model", [MODEL[:999], MODEL.replace(b"miai.game", b"miai.gone")], ids=["cut", "no game"]
)
def test_a_bad_file_is_not_blamed_on_the_device(model):
    with pytest.raises(MiaiError) as caught:
        StandIn(2, model)
    assert not isinstance(caught.value, DeviceError)


def test_a_device_may_have_a_number():
    assert Device.parse("cuda") == ("cuda", None)
    assert Device.parse("directml:0") == ("directml", 0)
    for name in ("cuda:", "cuda:-1", "cuda:1:2", "cuda:\N{SUPERSCRIPT TWO}", "cpu:1", "webgpu:1"):
        with pytest.raises(MiaiError, match=r"not a device|takes no number"):
            Device.parse(name)
