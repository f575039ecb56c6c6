"""GPUs, through ONNX Runtime's execution providers.

The runtime falls back to the CPU in several ways, most of them silent. Here each is an error.
"""

import io
import os
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import cache
from typing import Any, NamedTuple

import onnxruntime
from onnxruntime import InferenceSession, SessionOptions

from engine.errors import MiaiError
from engine.networks.runtime import VERSION, explained, session_options
from engine.storage import cache_folder

ALLOW_SOFTWARE_VARIABLE = "ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER"


class DeviceError(MiaiError):
    """The device is missing or has failed. The network may be fine."""


class Gpu(NamedTuple):
    provider: str
    needs: str
    settings: Callable[[str], dict[str, str]] = lambda precision: {}


def _cuda_settings(precision: str) -> dict[str, str]:
    return {"cudnn_conv_algo_search": "HEURISTIC"}


def _tensorrt_settings(precision: str) -> dict[str, str]:
    settings = {"trt_fp16_enable": str(precision == "fp16")}
    # Only kernel timings are kept, as they hold for any network. Built engines are filed under
    # the names in a graph, not its weights, so one network could be handed another's.
    folder = cache_folder() / f"tensorrt-{VERSION}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if os.access(folder, os.W_OK):
        settings |= {"trt_timing_cache_enable": "True", "trt_timing_cache_path": str(folder)}
    return settings


# The best first.
GPUS = {
    "tensorrt": Gpu(
        "TensorrtExecutionProvider", "onnxruntime-gpu and TensorRT", _tensorrt_settings
    ),
    "cuda": Gpu("CUDAExecutionProvider", "onnxruntime-gpu, CUDA and cuDNN", _cuda_settings),
    "directml": Gpu(
        "DmlExecutionProvider",
        "onnxruntime-directml, on Windows",
        lambda precision: {"performance_preference": "high_performance"},
    ),
    "coreml": Gpu(
        "CoreMLExecutionProvider", "macOS", lambda precision: {"ModelFormat": "MLProgram"}
    ),
    "webgpu": Gpu("WebGpuExecutionProvider", "onnxruntime-ep-webgpu and a GPU with its driver"),
}


def is_installed(device: str) -> bool:
    """Whether the device is worth trying. Only running a network shows that it works."""
    if device == "webgpu":
        return bool(_webgpu_adapters())
    return device == "cpu" or GPUS[device].provider in onnxruntime.get_available_providers()


def require_installed(device: str) -> None:
    if not is_installed(device):
        raise DeviceError(f"device {device} is not available: it needs {GPUS[device].needs}")


def gpu_session(
    model: bytes, device: str, precision: str, free_axes: tuple[tuple[str, int], ...]
) -> InferenceSession:
    """A session for one shape of input: `free_axes` gives the length of each named axis."""
    gpu = GPUS[device]
    options = session_options()
    for axis, length in free_axes:
        options.add_free_dimension_override_by_name(axis, length)
    options.add_session_config_entry("session.record_ep_graph_assignment_info", "1")
    providers = _providers(device, precision, options)
    session = InferenceSession(model, options, providers, enable_fallback=False)
    if session.get_providers()[0] != gpu.provider:
        raise DeviceError(f"device {device} did not start: it needs {gpu.needs}")
    if not _has_work(session, gpu.provider):
        raise DeviceError(f"device {device} can run no part of this network")
    return session


def _providers(device: str, precision: str, options: SessionOptions) -> list | None:
    gpu = GPUS[device]
    if device == "webgpu":
        options.add_provider_for_devices(_webgpu_adapters()[:1], gpu.settings(precision))
        return None  # a list would override that
    if device == "directml":
        options.enable_mem_pattern = False
    if device in ("cuda", "tensorrt"):
        _load_nvidia_libraries()
    # What TensorRT cannot run goes to CUDA.
    chain = [gpu, GPUS["cuda"]] if device == "tensorrt" else [gpu]
    return [(link.provider, link.settings(precision)) for link in chain]


def _has_work(session: InferenceSession, provider: str) -> bool:
    if not hasattr(session, "get_provider_graph_assignment_info"):  # an older runtime
        return True
    return any(part.ep_name == provider for part in session.get_provider_graph_assignment_info())


@cache
def _load_nvidia_libraries() -> None:
    with redirect_stdout(io.StringIO()):  # it prints each library that it cannot find
        onnxruntime.preload_dlls()


@cache
def _webgpu_adapters() -> list[Any]:
    try:
        import onnxruntime_ep_webgpu as plugin
    except ImportError:
        return []
    with suppress(DeviceError), explained("the plugin does not fit this runtime", DeviceError):
        onnxruntime.register_execution_provider_library("webgpu", plugin.get_library_path())
        return [d for d in onnxruntime.get_ep_devices() if d.ep_name == plugin.get_ep_name()]
    return []
