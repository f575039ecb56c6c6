"""The GPUs of ONNX Runtime: which are installed, what they are called, and what they lack."""

import ctypes
import sys
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any, NamedTuple

import onnxruntime

from engine.networks.choices import Device, apple_chip
from engine.networks.gpu.network import GPU_BATCH
from engine.networks.network import DeviceError
from engine.networks.onnxruntime.runtime import explained

_SOFTWARE_BATCH = 2
_LONGEST_NAME = 256


class Gpu(NamedTuple):
    provider: str
    needs: str
    build: str = ""  # the package that takes the place of onnxruntime
    has_softplus: bool = False
    has_attention: bool = False  # TensorRT finds attention by itself


# The best first.
GPUS = {
    "tensorrt": Gpu(
        "TensorrtExecutionProvider",
        "onnxruntime-gpu[cuda,cudnn], a driver for CUDA 13, and TensorRT 10",
        "onnxruntime-gpu",
        has_softplus=True,
    ),
    "cuda": Gpu(
        "CUDAExecutionProvider",
        "onnxruntime-gpu[cuda,cudnn] and a driver for CUDA 13",
        "onnxruntime-gpu",
        has_softplus=True,
        has_attention=True,
    ),
    "directml": Gpu(
        "DmlExecutionProvider", "onnxruntime-directml, on Windows", "onnxruntime-directml"
    ),
    "coreml": Gpu("CoreMLExecutionProvider", "macOS"),
    "webgpu": Gpu(
        "WebGpuExecutionProvider",
        "onnxruntime-ep-webgpu, onnxruntime 1.24.4 or later, and a GPU",
        has_softplus=True,
        has_attention=True,
    ),
}


def is_installed(device: str) -> bool:
    """Whether the device is worth trying. Only running a network shows that it works."""
    kind = Device.parse(device).kind
    return kind == "cpu" or (kind in GPUS and (_is_offered(kind) or _has_build(kind)))


def require_installed(device: str) -> None:
    kind = Device.parse(device).kind
    if kind == "cpu":
        return
    if kind not in GPUS:
        raise DeviceError(f"ONNX Runtime has no device {kind}: choose from {', '.join(GPUS)}, cpu")
    if _is_offered(kind):
        return
    if _has_build(kind):  # the builds share a folder, and installing Miai brings the plain one
        build = GPUS[kind].build
        raise DeviceError(
            f"device {kind} is not available: onnxruntime has overwritten {build}. "
            f"Run: pip uninstall onnxruntime {build}, then: pip install {build}"
        )
    raise DeviceError(f"device {kind} is not available: it needs {GPUS[kind].needs}")


def default_batch(device: str) -> int:
    emulated = device == "webgpu" and not _is_hardware(webgpu_adapter())
    return _SOFTWARE_BATCH if emulated else GPU_BATCH


def device_name(device: str) -> str:
    """The model of the GPU. Where the driver chooses among several, all of them are named."""
    require_installed(device)
    kind, number = Device.parse(device)
    if kind in ("cuda", "tensorrt"):
        return _nvidia_name(number or 0) or kind
    if kind == "coreml":
        return apple_chip()
    provider = GPUS[kind].provider if kind in GPUS else "CPUExecutionProvider"
    offered = onnxruntime.get_ep_devices() if hasattr(onnxruntime, "get_ep_devices") else []
    names = {
        hardware.metadata.get("Description") or f"{hardware.vendor_id:04x}:{hardware.device_id:04x}"
        for hardware in (each.device for each in offered if each.ep_name == provider)
        if number is None or hardware.metadata.get("DxgiAdapterNumber") == str(number)
    }
    return " and ".join(sorted(names)) or kind


@cache
def webgpu_adapter() -> Any:
    """Find WebGPU's device. A software one needs ORT_WEBGPU_EP_ALLOW_SOFTWARE_ADAPTER=1."""
    with suppress(DeviceError), explained("the plugin is missing or unfit", DeviceError):
        import onnxruntime_ep_webgpu as plugin

        onnxruntime.register_execution_provider_library("webgpu", plugin.get_library_path())
        adapters = [d for d in onnxruntime.get_ep_devices() if d.ep_name == plugin.get_ep_name()]
        return max(adapters, key=_is_hardware, default=None)
    return None


def _is_offered(kind: str) -> bool:
    if kind == "webgpu":
        return webgpu_adapter() is not None
    return GPUS[kind].provider in onnxruntime.get_available_providers()


def _has_build(kind: str) -> bool:
    build = GPUS[kind].build
    return bool(build) and any(metadata.distributions(name=build))


def _is_hardware(adapter: Any) -> bool:
    return adapter.device.type == onnxruntime.OrtHardwareDeviceType.GPU


def _nvidia_name(number: int) -> str:
    """Ask the driver for a GPU's name. It numbers GPUs as the provider does; 0 means success."""
    with suppress(OSError):
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
        handle, name = ctypes.c_int(), ctypes.create_string_buffer(_LONGEST_NAME)
        if not (driver.cuInit(0) or driver.cuDeviceGet(ctypes.byref(handle), number)):
            driver.cuDeviceGetName(name, len(name), handle)
        return name.value.decode(errors="replace")
    return ""
