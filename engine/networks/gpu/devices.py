"""A device as the user names it: its kind, and which one if there are several, as in `cuda:1`."""

import platform
import re
import subprocess
from contextlib import suppress
from typing import NamedTuple

from engine.errors import MiaiError

_NAME = re.compile(r"([a-z]+)(?::([0-9]{1,3}))?")
_SINGLE = ("auto", "cpu", "coreml", "mps", "webgpu")  # WebGPU's plugin always takes the fastest


class Device(NamedTuple):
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
    """Such as "Apple M2 Pro". Its GPU has no name apart from that."""
    with suppress(OSError, subprocess.SubprocessError):
        command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    return platform.machine()
