"""GPUs, through ONNX Runtime's execution providers.

The runtime falls back to the CPU in several ways, most of them silent. Here each is an error.
"""

import hashlib
import io
import os
from contextlib import redirect_stdout, suppress
from functools import cache
from typing import Any, NamedTuple

import onnxruntime
from onnxruntime import InferenceSession

from engine.networks.network import DeviceError
from engine.networks.onnxruntime.runtime import (
    VERSION,
    explained,
    native_stderr_dropped,
    session_options,
)
from engine.storage import cache_folder

_GPU_BATCH, _SOFTWARE_BATCH = 32, 2

FreeAxes = tuple[tuple[str, int], ...]  # the length of each named axis of the inputs


class Gpu(NamedTuple):
    provider: str
    needs: str
    settings: dict[str, str]


# The best first.
GPUS = {
    "tensorrt": Gpu("TensorrtExecutionProvider", "onnxruntime-gpu and TensorRT", {}),
    "cuda": Gpu(
        "CUDAExecutionProvider",
        "onnxruntime-gpu, CUDA and cuDNN",
        {"cudnn_conv_algo_search": "HEURISTIC"},
    ),
    "directml": Gpu(
        "DmlExecutionProvider",
        "onnxruntime-directml, on Windows",
        {"performance_preference": "high_performance", "device_filter": "gpu"},
    ),
    "coreml": Gpu("CoreMLExecutionProvider", "macOS", {"ModelFormat": "MLProgram"}),
    "webgpu": Gpu("WebGpuExecutionProvider", "onnxruntime-ep-webgpu and a GPU", {}),
}


def is_installed(device: str) -> bool:
    """Whether the device is worth trying. Only running a network shows that it works."""
    if device == "webgpu":
        return _webgpu_adapter() is not None
    return device == "cpu" or GPUS[device].provider in onnxruntime.get_available_providers()


def require_installed(device: str) -> None:
    if not is_installed(device):
        raise DeviceError(f"device {device} is not available: it needs {GPUS[device].needs}")


def default_batch(device: str) -> int:
    emulated = device == "webgpu" and not _is_hardware(_webgpu_adapter())
    return _SOFTWARE_BATCH if emulated else _GPU_BATCH


def gpu_session(model: bytes, device: str, precision: str, axes: FreeAxes) -> InferenceSession:
    """A session for one shape of input."""
    gpu = GPUS[device]
    options = session_options()
    for axis, length in axes:
        options.add_free_dimension_override_by_name(axis, length)
    options.add_session_config_entry("session.record_ep_graph_assignment_info", "1")
    providers = [(gpu.provider, gpu.settings)]
    match device:
        case "tensorrt":
            _load_nvidia_libraries()
            rest = GPUS["cuda"].provider, GPUS["cuda"].settings
            providers = [(gpu.provider, _tensorrt_settings(model, precision, axes)), rest]
        case "cuda":
            _load_nvidia_libraries()
        case "directml":
            options.enable_mem_pattern = False
        case "webgpu":
            options.add_provider_for_devices([_webgpu_adapter()], gpu.settings)
            providers = []  # any would override the plugin
    with native_stderr_dropped():
        session = InferenceSession(model, options, providers or None, enable_fallback=False)
    if session.get_providers()[0] != gpu.provider:
        raise DeviceError(f"device {device} did not start: it needs {gpu.needs}")
    if not _has_work(session, gpu.provider):
        raise DeviceError(f"device {device} can run no part of this network")
    return session


def _tensorrt_settings(model: bytes, precision: str, axes: FreeAxes) -> dict[str, str]:
    settings = {"trt_fp16_enable": str(precision == "fp16")}
    # Building takes minutes. The runtime files engines by a graph's names, not by its weights.
    key = hashlib.sha256(model + repr((axes, VERSION)).encode()).hexdigest()[:32]
    folder = cache_folder() / "tensorrt" / key
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        settings |= {"trt_engine_cache_enable": "True", "trt_engine_cache_path": str(folder)}
    return settings


def _has_work(session: InferenceSession, provider: str) -> bool:
    if not hasattr(session, "get_provider_graph_assignment_info"):  # an older runtime
        return True
    return any(part.ep_name == provider for part in session.get_provider_graph_assignment_info())


@cache
def _load_nvidia_libraries() -> None:
    with redirect_stdout(io.StringIO()):  # it prints each library that it cannot find
        onnxruntime.preload_dlls()


@cache
def _webgpu_adapter() -> Any:
    """The plugin offers a software one only under ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER=1."""
    with suppress(DeviceError), explained("the plugin is missing or unfit", DeviceError):
        import onnxruntime_ep_webgpu as plugin

        onnxruntime.register_execution_provider_library("webgpu", plugin.get_library_path())
        adapters = [d for d in onnxruntime.get_ep_devices() if d.ep_name == plugin.get_ep_name()]
        return max(adapters, key=_is_hardware, default=None)
    return None


def _is_hardware(adapter: Any) -> bool:
    return adapter.device.type == onnxruntime.OrtHardwareDeviceType.GPU
