"""ONNX Runtime's sessions, kept quiet and to one thread."""

import os
import re
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from functools import cache
from pathlib import Path
from typing import IO, TextIO

import onnxruntime
from onnxruntime import InferenceSession, SessionOptions

from engine.errors import MiaiError

VERSION: str = onnxruntime.__version__
_ERRORS = 3
_FATAL_ONLY = 4  # every failure reaches us as an exception too
_LONGEST_CAUSE = 300
_PREAMBLE = re.compile(
    r"\[ONNXRuntimeError\] : \d+ : \w+ : |\S+\.(cc|h|cpp):\d+ ([^(]*\([^)]*\) )?"
)
_STDERR = 2
_stderr_lock = threading.Lock()

onnxruntime.set_default_logger_severity(_FATAL_ONLY)
onnxruntime.disable_telemetry_events()  # Windows' own, which ORT_DISABLE_TELEMETRY leaves on


def session_options() -> SessionOptions:
    options = SessionOptions()
    # Independent calls on one thread each beat one call on many.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = _FATAL_ONLY
    return options


def cpu_session(model: bytes, options: SessionOptions | None = None) -> InferenceSession:
    with explained("the ONNX file is damaged or cannot be loaded"):
        return InferenceSession(
            model, options or session_options(), ["CPUExecutionProvider"], enable_fallback=False
        )


@contextmanager
def native_log(log: TextIO) -> Iterator[None]:
    """Divert to `log` what the runtime and drivers write to stderr. Python's lines get through.

    Why a provider did not load is told nowhere else.
    """
    with _stderr_lock, _scratch_file() as file:
        saved = os.dup(_STDERR)
        try:
            with redirect_stderr(_spare_stderr() if sys.stderr is sys.__stderr__ else sys.stderr):
                os.dup2(file.fileno(), _STDERR)
                onnxruntime.set_default_logger_severity(_ERRORS)
                yield
        finally:
            onnxruntime.set_default_logger_severity(_FATAL_ONLY)
            os.dup2(saved, _STDERR)
            os.close(saved)
            file.seek(0)
            log.write(file.read().replace(b"\0", b"").decode(errors="replace"))  # Windows' is wide


def _scratch_file() -> IO[bytes]:
    try:
        return tempfile.TemporaryFile()
    except OSError:
        return Path(os.devnull).open("w+b")


@cache
def _spare_stderr() -> TextIO:
    """Open a second stderr. It is never closed, as a thread may be in the middle of a line."""
    return os.fdopen(os.dup(_STDERR), "w", buffering=1, errors="backslashreplace")


@contextmanager
def explained(what: str, kind: type[MiaiError] = MiaiError) -> Iterator[None]:
    """Turn the runtime's exceptions, which share no base class and span many lines, into ours."""
    try:
        yield
    except MiaiError:
        raise
    except Exception as error:
        cause = _PREAMBLE.sub("", " ".join(str(error).split()))
        raise kind(f"{what}: {cause[:_LONGEST_CAUSE]}") from None
