"""What tells this machine from another that shares its cache folder."""

import platform
from contextlib import suppress
from functools import cache
from pathlib import Path

from engine.networks.onnxruntime import runtime

_CPU_FIELDS = ("model name", "flags", "CPU part", "Features")  # on x86, then on ARM


@cache
def machine_key() -> tuple[str, ...]:
    return runtime.VERSION, platform.system(), platform.machine(), _cpu()


def _cpu() -> str:
    with suppress(OSError):
        first_core = Path("/proc/cpuinfo").read_text().split("\n\n")[0]
        return "".join(line for line in first_core.splitlines() if line.startswith(_CPU_FIELDS))
    return platform.processor()
