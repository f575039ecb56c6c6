"""ONNX Runtime's sessions, kept quiet and to one thread."""

import os
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from functools import cache
from pathlib import Path
from typing import TextIO

import onnxruntime
from onnxruntime import InferenceSession, SessionOptions

from engine.errors import MiaiError

VERSION: str = onnxruntime.__version__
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
def native_stderr_dropped() -> Iterator[None]:
    """Drivers write to stderr past the runtime's logger. What Python writes still gets through."""
    with _stderr_lock, Path(os.devnull).open("w") as nowhere:
        saved = os.dup(_STDERR)
        try:
            with redirect_stderr(_spare_stderr() if sys.stderr is sys.__stderr__ else sys.stderr):
                os.dup2(nowhere.fileno(), _STDERR)
                yield
        finally:
            os.dup2(saved, _STDERR)
            os.close(saved)


@cache
def _spare_stderr() -> TextIO:
    """Never closed, as another thread may be in the middle of a line."""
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
