"""Names the ways to run a network, apart from the libraries that are slow to import."""

import os
import platform
import re
import subprocess
from contextlib import suppress
from typing import NamedTuple

from engine.errors import MiaiError

BACKENDS = ("auto", "miai", "onnxruntime", "torch")
DEVICES = ("auto", "cpu", "cuda", "tensorrt", "directml", "coreml", "mps", "webgpu")
PRECISIONS = ("auto", "fp32", "fp16", "int16", "int8")
MAX_CPU_THREADS = 16  # more would queue for the tree

_NAME = re.compile(r"([a-z]+)(?::([0-9]{1,3}))?")
_SINGLE = ("auto", "cpu", "coreml", "mps", "webgpu")  # WebGPU's plugin always takes the fastest


def check_device(name: str) -> str:
    """Return the name in lower case, if it is one of `DEVICES`, numbered as `cuda:1` or not."""
    name = name.lower()
    if name.partition(":")[0] not in DEVICES:
        raise MiaiError(f"{name!r} is not one of {', '.join(DEVICES)}")
    Device.parse(name)
    return name


def usual_cpu_threads() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MAX_CPU_THREADS)


class Device(NamedTuple):
    """A device as the user names it: its kind, and which one if there are several."""

    kind: str
    number: int | None  # from 0. Without one, the driver chooses.

    @staticmethod
    def parse(name: str) -> "Device":
        if not (found := _NAME.fullmatch(name)):
            raise MiaiError(f"{name!r} is not a device: write it as cuda, or as cuda:1")
        kind, number = found.groups()
        if number and kind in _SINGLE:
            raise MiaiError(f"device {kind} takes no number")
        return Device(kind, int(number) if number else None)


def apple_chip() -> str:
    """Name a Mac's chip, such as "Apple M2 Pro". Its GPU has no name apart from that."""
    with suppress(OSError, subprocess.SubprocessError):
        command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    return platform.machine()
