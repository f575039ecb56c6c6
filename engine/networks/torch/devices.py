"""The devices of PyTorch, which takes seconds to import and so is asked only if it may have a GPU.

ROCm's build calls AMD's GPUs `cuda` too.
"""

import platform
import re
import sys
from importlib.util import find_spec
from pathlib import Path

from engine.networks.choices import Device, apple_chip
from engine.networks.network import DeviceError
from engine.networks.onnxruntime.runtime import explained

NEEDS = {
    "cuda": "a build of PyTorch for CUDA or ROCm, and a GPU with its driver",
    "mps": "PyTorch on a Mac with Apple silicon",
    "cpu": "PyTorch",
}
_GPU_BUILD = re.compile(r"""^(cuda|hip)\b.*= *['"]""", re.MULTILINE)  # in torch/version.py


def torch_devices() -> list[str]:
    """List PyTorch's devices that are worth trying, the best first. Without it there are none."""
    spec = find_spec("torch")
    if spec is None or spec.origin is None:
        return []
    if not _may_have_gpu(Path(spec.origin).parent):
        return ["cpu"]
    try:
        return [kind for kind in NEEDS if _count(kind)]
    except DeviceError:
        return []


def require_device(device: str) -> None:
    kind, number = Device.parse(device)
    if kind not in NEEDS:
        raise DeviceError(f"PyTorch has no device {kind}: choose from {', '.join(NEEDS)}")
    if not torch_devices():
        raise DeviceError("the torch back end needs PyTorch: install Miai's torch extra")
    if not (count := _count(kind)):
        raise DeviceError(f"device {kind} is not available: it needs {NEEDS[kind]}")
    if (number or 0) >= count:
        raise DeviceError(f"device {device} is not available: the last is {kind}:{count - 1}")


def device_name(device: str) -> str:
    """The model of the hardware, such as "NVIDIA H100 80GB HBM3"."""
    require_device(device)
    kind, number = Device.parse(device)
    if kind != "cuda":
        return apple_chip() if kind == "mps" else platform.machine()
    import torch

    with explained(f"device {device} failed", DeviceError):
        return torch.cuda.get_device_name(number)


def _may_have_gpu(package: Path) -> bool:
    if sys.platform == "darwin":
        return platform.machine() == "arm64"
    try:
        return bool(_GPU_BUILD.search((package / "version.py").read_text(encoding="utf-8")))
    except OSError:
        return True


def _count(kind: str) -> int:
    with explained("PyTorch does not start", DeviceError):
        import torch

        if kind == "cuda":
            return torch.cuda.device_count() if torch.cuda.is_available() else 0
        return int(kind == "cpu" or torch.backends.mps.is_available())
