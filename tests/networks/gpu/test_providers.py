"""What ONNX Runtime's providers are asked for. A CPU session stands in for each."""

import os
import threading
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import onnx
import onnxruntime
import pytest

from engine.networks.files import WeightsFile
from engine.networks.loading import silent
from engine.networks.network import DeviceError
from engine.networks.onnxruntime import devices, sessions
from engine.networks.onnxruntime.fp16 import to_fp16
from engine.networks.onnxruntime.network import GpuNetwork, RuntimeNetwork
from tests.networks.katago_files import ModelFile, converted
from tests.networks.positions import random_inputs
from tests.tiny_network import tiny_model

TINY = tiny_model().SerializeToString()


@pytest.fixture
def built(monkeypatch, cache):
    """The sessions that are built. `hook` may log or raise as a provider would."""

    class Session(onnxruntime.InferenceSession):
        all, threads = [], set()

        def __init__(self, model, options, providers, enable_fallback):
            (self.provider, self.settings), self.model = providers[0], model
            Session.hook(self)
            super().__init__(model, options, ["CPUExecutionProvider"])
            self.all.append(self)

        def hook(self):
            pass

        def get_providers(self):
            return [self.provider]

        def get_provider_graph_assignment_info(self):
            return [SimpleNamespace(ep_name=self.provider)]

        def run_with_iobinding(self, binding):
            self.threads.add(threading.get_ident())
            super().run_with_iobinding(binding)

    def on_cpu(shape, kind, device, number):
        return onnxruntime.OrtValue.ortvalue_from_shape_and_type(shape, kind)

    every = [gpu.provider for gpu in devices.GPUS.values()]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: every)
    monkeypatch.setattr(sessions, "InferenceSession", Session)
    monkeypatch.setattr(sessions, "OrtValue", SimpleNamespace(ortvalue_from_shape_and_type=on_cpu))
    return Session


def check_answers(network, model, count=3, tolerance=1e-4):
    inputs = random_inputs(count, 3, 4)
    found, expected = network.run(*inputs), RuntimeNetwork(model).run(*inputs)
    np.testing.assert_allclose(found.policy, expected.policy, atol=tolerance)


def operators(model):
    return Counter(node.op_type for node in onnx.load_model_from_string(model).graph.node)


def test_cuda_captures_in_nhwc_on_one_thread(built):
    network = GpuNetwork(to_fp16(TINY), "fp16", "cuda:1", 2)
    check_answers(network, TINY, count=5, tolerance=0.01)
    wanted = {"prefer_nhwc": "1", "enable_cuda_graph": "1", "device_id": "1"}
    assert all(session.settings.items() >= wanted.items() for session in built.all)
    assert len(built.threads - {threading.get_ident()}) == len(built.threads) == 1


def test_cuda_does_without_a_capture_that_is_refused(built):
    def refuse(session):
        if session.settings["enable_cuda_graph"] == "1":
            raise RuntimeError("This session cannot use the graph capture feature as requested")

    built.hook = refuse
    check_answers(GpuNetwork(TINY, "fp32", "cuda", 2), TINY)


def test_a_session_without_room_gets_a_smaller_batch(built):
    network, faults = GpuNetwork(TINY, "fp32", "directml", 32), [MemoryError()]

    def fail_once(session):
        if faults:
            raise faults.pop()

    built.hook = fail_once
    network.prepare(4, 3)
    assert network.batch_sizes == [16, 4, 1]
    built.all.clear()
    check_answers(network, TINY, count=20)
    assert built.all == []


@pytest.mark.parametrize(("precision", "tolerance"), [("fp32", 1e-4), ("fp16", 0.05)])
@pytest.mark.slow
def test_cuda_gets_short_mish_and_fused_attention(precision, tolerance, built, katago_file):
    mish = converted(ModelFile().data)
    transformer = WeightsFile(katago_file("b7c96h6kv3"), silent).model
    for model in (mish, transformer):
        given = to_fp16(model) if precision == "fp16" else model
        check_answers(GpuNetwork(given, precision, "cuda", 2), model, tolerance=tolerance)
    first, last = operators(built.all[0].model), operators(built.all[-1].model)
    before = operators(mish)
    assert (first["Sigmoid"], first["Softplus"]) == (0, before["Sigmoid"] + before["Softplus"])
    assert (last["MultiHeadAttention"], last["Softmax"]) == (7, 1)


def test_tensorrt_is_held_to_the_types_of_the_file(built):
    GpuNetwork(to_fp16(TINY), "fp16", "tensorrt", 2)
    [session] = built.all
    assert "trt_fp16_enable" not in session.settings


@pytest.mark.parametrize(
    ("device", "setting"),
    [("coreml", "ModelCacheDirectory"), ("tensorrt", "trt_engine_cache_path")],
)
def test_compiled_models_are_kept_by_weights_and_shape(device, setting, built, cache):
    for model in (TINY, TINY, tiny_model(seed=1).SerializeToString()):
        network = GpuNetwork(model, "fp32", device, 2)
    network.prepare(9, 9)
    first, again, *others = folders = [Path(each.settings[setting]) for each in built.all]
    assert first == again
    assert len({first, *others}) == 3
    assert all(folder.is_dir() and folder.is_relative_to(cache) for folder in folders)

    built.hook = lambda session: 1 / 0
    with pytest.raises(DeviceError):
        GpuNetwork(TINY, "fp32", device, 2)
    assert not first.exists()


@pytest.mark.parametrize(
    ("library", "logged"),
    [
        ("libcublasLt.so.13", b"with error: libcublasLt.so.13: cannot open shared object file"),
        ("cudnn64_9.dll", 'depends on "cudnn64_9.dll" which is missing.'.encode("utf-16-le")),
    ],
    ids=["linux", "windows"],
)
def test_a_missing_library_is_named(library, logged, built, capfd):
    def fall_back(session):
        os.write(2, logged)
        session.provider = "CPUExecutionProvider"

    built.hook = fall_back
    with pytest.raises(DeviceError, match=rf"^device cuda did not start: {library} is .*CUDA 13$"):
        GpuNetwork(TINY, "fp32", "cuda", 2)
    assert capfd.readouterr() == ("", "")


def test_a_build_that_was_overwritten_is_noticed(tmp_path, monkeypatch):
    (record := tmp_path / "onnxruntime_gpu-1.32.0.dist-info").mkdir()
    (record / "METADATA").write_text("Name: onnxruntime-gpu\nVersion: 1.32.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CPUExecutionProvider"])
    assert devices.is_installed("cuda")
    with pytest.raises(DeviceError, match=r"overwritten .* pip install onnxruntime-gpu$"):
        GpuNetwork(TINY, "fp32", "cuda", 2)


def test_a_gpu_is_named_by_its_driver(built, monkeypatch):
    def choose(handle, number):
        handle._obj.value = number

    def name(text, room, handle):
        text.value = b"Card %d" % handle.value

    def adapter(number):
        facts = {"Description": f"Adapter {number}", "DxgiAdapterNumber": str(number)}
        hardware = SimpleNamespace(metadata=facts)
        return SimpleNamespace(ep_name="DmlExecutionProvider", device=hardware)

    driver = SimpleNamespace(cuInit=lambda flags: 0, cuDeviceGet=choose, cuDeviceGetName=name)
    monkeypatch.setattr(devices.ctypes, "CDLL", lambda library: driver)
    monkeypatch.setattr(onnxruntime, "get_ep_devices", lambda: [adapter(0), adapter(1)])
    names = map(devices.device_name, ("cuda", "tensorrt:1", "directml:1", "directml"))
    assert list(names) == ["Card 0", "Card 1", "Adapter 1", "Adapter 0 and Adapter 1"]
