"""Processes that compile kernels into the cache, side by side. Numba compiles on one thread only.

They are only ever a saving: whatever one fails to compile, the engine compiles when it gets there.
"""

import contextlib
import importlib
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

from engine.compiling.cache import kernel_folder

COMPILING, DONE = b"compiling\n", b"done\n"  # all that a compiler says
# Clear only during a first start, while kernels that the first move can do without are compiled.
LATE_KERNELS = threading.Event()
LATE_KERNELS.set()


class CompileJob(NamedTuple):
    """A function of no arguments, which calls some kernels with the types that play gives them."""

    module: str
    function: str

    @property
    def is_cached(self) -> bool:
        """Whether it has been run to its end with this cache."""
        return os.access(kernel_folder(self.module) / self.function, os.F_OK)

    @property
    def can_be_cached(self) -> bool:
        folder = kernel_folder(self.module)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return False
        return True

    def run(self) -> None:
        getattr(importlib.import_module(self.module), self.function)()
        if not self.is_cached and self.can_be_cached:
            with contextlib.suppress(OSError):
                (kernel_folder(self.module) / self.function).touch()


class Compiler:
    """A process that runs jobs in order. Raises OSError if it cannot be started.

    It exits when its input ends, which the system sees to however the engine dies.
    """

    def __init__(self, jobs: Sequence[CompileJob]) -> None:
        self.pending = list(jobs)
        if not sys.executable or getattr(sys, "frozen", False):
            raise OSError("there is no interpreter to start")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *map(":".join, jobs)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def wait_for(self, jobs: Sequence[CompileJob], on_compile: Callable[[], None]) -> None:
        """Wait until it is done with those of the jobs that it was given, or has died."""
        assert self._process.stdout
        while any(each in jobs for each in self.pending):
            line = self._process.stdout.readline()
            if line == COMPILING:
                on_compile()
            elif line in (DONE, b""):
                del self.pending[0]

    def close(self) -> None:
        self._process.kill()
        with self._process:  # which closes the pipes, and waits
            self.pending.clear()


def _serve(jobs: Sequence[CompileJob]) -> None:
    from engine.compiling.pipeline import on_first_compile

    # Only after the imports: on Windows, loading a library can wait for a read of stdin to end.
    threading.Thread(target=_exit_with_the_engine, daemon=True).start()
    for job in jobs:
        with on_first_compile(lambda: os.write(sys.stdout.fileno(), COMPILING)):
            job.run()
        os.write(sys.stdout.fileno(), DONE)


def _exit_with_the_engine() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    _serve([CompileJob(*word.split(":")) for word in sys.argv[1:]])
    os._exit(0)
