"""The ways to run a network, named apart from the libraries that are slow to import."""

import os

from engine.errors import MiaiError
from engine.networks.gpu.devices import Device

BACKENDS = ("auto", "miai", "onnxruntime", "torch")
DEVICES = ("auto", "cpu", "cuda", "tensorrt", "directml", "coreml", "mps", "webgpu")
PRECISIONS = ("auto", "fp32", "fp16", "int16", "int8")
MAX_CPU_THREADS = 16  # more would queue for the tree


def check_device(name: str) -> str:
    """One of `DEVICES`, in lower case. A number may follow, as in `cuda:1`."""
    name = name.lower()
    if name.partition(":")[0] not in DEVICES:
        raise MiaiError(f"{name!r} is not one of {', '.join(DEVICES)}")
    Device.parse(name)
    return name


def usual_cpu_threads() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MAX_CPU_THREADS)
