"""WebGPU runs for real, on a software driver. The other GPUs are only made to fail."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import onnxruntime
import pytest

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.networks import samples
from engine.networks.choices import DEVICES
from engine.networks.files import WeightsFile
from engine.networks.loading import open_network, silent
from engine.networks.onnxruntime import devices
from engine.networks.onnxruntime.network import GpuNetwork, RuntimeNetwork
from engine.networks.trial import usable_devices
from tests.networks.katago_files import ModelFile, converted
from tests.networks.positions import random_inputs
from tests.tiny_network import write_tiny_network

SWIFTSHADER = Path("/usr/lib/chromium/vk_swiftshader_icd.json")
ABSENT = [
    name
    for name, gpu in devices.GPUS.items()
    if name != "webgpu" and gpu.provider not in onnxruntime.get_available_providers()
]


@pytest.fixture
def tiny(tmp_path):
    return write_tiny_network(tmp_path / "tiny.onnx")


def test_the_names_agree():
    assert set(DEVICES) == {"auto", "cpu", "mps", *devices.GPUS}


@pytest.mark.parametrize("device", ABSENT)
def test_a_named_device_that_is_missing_is_an_error(device, tiny):
    with pytest.raises(MiaiError, match=f"^device {device} is not available: it needs"):
        open_network(tiny, device)


@pytest.mark.filterwarnings("ignore:Specified provider")
@pytest.mark.parametrize("device", ABSENT)
def test_the_runtime_may_not_fall_back_in_silence(device, tiny, cache, monkeypatch, capfd):
    """As when the runtime lists a provider whose libraries are missing."""
    listed = [devices.GPUS[device].provider, "CPUExecutionProvider"]
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: listed)
    monkeypatch.setattr(devices, "webgpu_adapter", lambda: None)
    with pytest.raises(MiaiError, match=f"^device {device} .*$"):
        open_network(tiny, device, checked=lambda: pytest.fail("checked"))
    lines = []
    assert open_network(tiny, "auto", "fp32", report=lines.append).device == "cpu"
    assert lines[0].startswith(f"Not using {device}")
    assert usable_devices() == ["cpu"]
    assert capfd.readouterr() == ("", "")


def test_int8_is_for_the_cpu(tiny):
    with pytest.raises(MiaiError, match="only on the CPU"):
        open_network(tiny, "cuda", "int8")


@pytest.mark.slow
def test_webgpu_matches_the_cpu_and_prints_nothing(tiny, cache, require, katago_file):
    require(importlib.util.find_spec("onnxruntime_ep_webgpu"), "needs onnxruntime-ep-webgpu")
    require(SWIFTSHADER.exists(), "needs SwiftShader, from chromium-common")
    software = {"VK_ICD_FILENAMES": str(SWIFTSHADER), "ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER": "1"}
    # The driver is chosen once in a process.
    command = [sys.executable, "-m", "tests.networks.test_devices", tiny, katago_file("b7c96h6")]
    done = subprocess.run(command, env=os.environ | software, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def check_webgpu(path, transformer):
    assert "webgpu" in usable_devices()
    gpu, cpu = open_network(path, "webgpu", batch=2), open_network(path, "cpu", "fp32")
    assert (gpu.device, gpu.best_batch(35)) == ("webgpu", 2)
    tolerance = {"fp32": 1e-4, "fp16": 0.05}[gpu.precision]
    for batch in (1, 5):  # padded, then split and padded
        inputs = random_inputs(batch, 5, 7)
        for head in gpu.contract.heads:
            found, expected = (getattr(network.run(*inputs), head) for network in (gpu, cpu))
            np.testing.assert_allclose(found, expected, atol=tolerance)

    # Its own operators for attention and Mish, the latter far from zero.
    fused = converted(ModelFile(width=4).data), WeightsFile(transformer, silent).model
    planes, globals = random_inputs(2, 3, 3)
    for model, factor in zip(fused, (1000, 1), strict=True):
        networks = GpuNetwork(model, "fp32", "webgpu", 2), RuntimeNetwork(model)
        found, expected = (each.run(planes * factor, globals).policy for each in networks)
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


if __name__ == "__main__":
    # On a software driver every point is dear, so trials and calibration get a tiny board.
    with mock.patch.object(Go, "sizes", (3,)), mock.patch.object(samples, "_MOST_LOOKS", 4):
        check_webgpu(*map(Path, sys.argv[1:]))
