"""Work for the compilers under test."""

import os
import time
from pathlib import Path

from engine.kernels import kernel

STALL_SECONDS = 60


@kernel
def _one():
    return 1


def compile_one_kernel():
    print("noise", flush=True)
    _one()


def crash():
    os._exit(1)


def stall():
    with Path(os.environ["PIPE"]).open("w", buffering=1) as pipe:
        pipe.write("stalling\n")
        time.sleep(STALL_SECONDS)
        pipe.write("still alive\n")
