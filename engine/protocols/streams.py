"""The two ends of a line protocol: input that is read while the engine thinks, and clean output."""

import os
import queue
import select
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, NamedTuple

from engine.errors import MiaiError

# What is read ahead of the engine. A controller that sends more is made to wait.
MAX_WAITING_LINES, MAX_WAITING_CHARACTERS = 256, 1 << 21
# A script ends its input with its last line. A controller that closes it later has gone away.
HANG_UP_SECONDS = 0.2
POLL_SECONDS = 0.05


class Line(NamedTuple):
    text: str
    too_long: bool = False  # then `text` is only the start


class Input:
    def __init__(
        self, stream: BinaryIO, max_bytes: int, is_interrupt: Callable[[str], bool] | None = None
    ) -> None:
        self._stream, self.max_bytes, self._is_interrupt = stream, max_bytes, is_interrupt
        self._lines: queue.Queue[Line | None] = queue.Queue(MAX_WAITING_LINES)
        self._count = self._taken = self._interrupt_after = 0
        self._characters_read = self._characters_taken = 0
        self._hung_up = False
        threading.Thread(target=self._read, daemon=True).start()

    def get(self) -> Line | None:
        """Wait for the next line. None is the end of the input."""
        while True:
            try:
                line = self._lines.get(timeout=1)  # on Windows, an endless wait ignores Ctrl-C
            except queue.Empty:
                continue
            self._taken += 1
            self._characters_taken += len(line.text) if line else 0
            return line

    def has_any(self) -> bool:
        """Wait for the first line, and leave it to be taken. False if there will be none."""
        while not self.is_waiting():
            time.sleep(POLL_SECONDS)
        return self._count > 0

    def is_waiting(self) -> bool:
        """Whether `get` would return at once."""
        return not self._lines.empty()

    def is_interrupted(self) -> bool:
        """Whether the line last taken was followed by an interrupt, or the controller is gone."""
        return self._hung_up or self._interrupt_after == self._taken

    def _read(self) -> None:
        last = time.monotonic()
        while data := self._read_line():
            text = data.decode("utf-8", errors="replace").removeprefix("\N{BYTE ORDER MARK}")
            if self._is_interrupt and self._is_interrupt(text):
                self._interrupt_after = self._count
            while self._characters_read - self._characters_taken > MAX_WAITING_CHARACTERS:
                time.sleep(POLL_SECONDS)
            self._count += 1
            self._characters_read += len(text)
            self._lines.put(Line(text, too_long=len(data) > self.max_bytes))
            while len(data) > self.max_bytes and not data.endswith(b"\n"):
                data = self._read_line()
            last = time.monotonic()  # only now, since waiting for room was not the sender's pause
        self._hung_up = time.monotonic() - last > HANG_UP_SECONDS
        self._lines.put(None)

    def _read_line(self) -> bytes:
        try:
            return self._stream.readline(self.max_bytes + 1)
        except (OSError, ValueError):
            return b""


class OutputClosedError(Exception):
    """Nobody is listening any more."""


class Output:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream, self._lock = stream, threading.Lock()

    def write(self, text: str) -> None:
        with self._lock:
            try:
                self._stream.write(text.encode("utf-8", errors="replace"))
                self._stream.flush()
            except OSError:
                raise OutputClosedError from None


class Outbox(Output):
    """Writes from a thread, for a client that sends all its requests before it reads a reply."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(stream)
        self._texts: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._characters_given = self._characters_written = 0
        self._is_closed = False
        threading.Thread(target=self._write_all, daemon=True).start()

    @property
    def backlog(self) -> int:
        """The characters not yet written. Raises OutputClosedError once the reader has gone."""
        if self._is_closed or self._has_no_reader():
            raise OutputClosedError
        return self._characters_given - self._characters_written

    def write(self, text: str) -> None:
        self._characters_given += len(text)
        self._texts.put(text)

    def _write_all(self) -> None:
        try:
            while True:
                # All at once, since a busy engine seldom lets this thread run.
                text = "".join(self._texts.get() for _ in range(max(self._texts.qsize(), 1)))
                super().write(text)
                self._characters_written += len(text)
        except OutputClosedError:
            self._is_closed = True

    def _has_no_reader(self) -> bool:
        if sys.platform == "win32":  # where only a write can tell
            return False
        watcher = select.poll()
        watcher.register(self._stream, select.POLLOUT)
        return any(events & (select.POLLERR | select.POLLHUP) for _, events in watcher.poll(0))


def claim_standard_streams() -> tuple[BinaryIO, BinaryIO]:
    """Private copies of stdin and stdout. From here on, whatever is printed goes to stderr.

    On Windows, a library that looks at stdin as it loads hangs while another thread waits to read
    it, and NumPy's BLAS does. So NumPy is loaded first, and later libraries find an empty stdin.
    """
    if sys.platform == "win32":
        import numpy  # noqa: F401
    sys.stdout.flush()
    streams = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    return streams


def explain(error: Exception) -> str:
    """Word a failed request for the client. Even a bug costs a bot one request, not its day."""
    if isinstance(error, OutputClosedError):
        raise error
    if isinstance(error, MiaiError):
        return str(error)
    traceback.print_exception(error)
    return f"internal failure: {error!r}"
