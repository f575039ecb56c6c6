"""The controller's end of GTP: an engine as a process that may crash, hang or talk nonsense."""

import collections
import contextlib
import os
import queue
import shlex
import signal
import string
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from engine.errors import MiaiError

DEFAULT_TIMEOUT = 300.0
QUIT_SECONDS = 2.0
MAX_REPLY_BYTES = 2**24
QUOTED_CHARACTERS = 200


class GtpError(MiaiError):
    """An engine did not do what it was asked."""


class RefusedError(GtpError):
    """An engine answered "?", and is still running."""


class CrashedError(GtpError):
    """An engine exited, or flooded its output and was stopped."""


class TimedOutError(GtpError):
    """An engine did not answer in time, and was stopped."""


def split_command(line: str, windows: bool = sys.platform == "win32") -> list[str]:
    """Split a command line. On Windows a backslash is part of a path, and only " quotes."""
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if windows:
        words.escape, words.quotes = "", '"'
    try:
        return list(words)
    except ValueError as error:
        raise MiaiError(f"cannot read the command {line!r}: {str(error).lower()}") from None


class GtpConnection(ABC):
    """An engine that takes GTP commands. Use it from one thread; any thread may `kill`."""

    _known: set[str] | None = None

    @property
    @abstractmethod
    def is_running(self) -> bool: ...

    @abstractmethod
    def send(self, command: str, timeout: float | None = None) -> str:
        """Send a command and return the text of its reply, or raise GtpError."""

    @abstractmethod
    def kill(self) -> None:
        """Stop the engine now."""

    def close(self) -> None:
        """Let the engine quit."""
        self.kill()

    def ask(self, command: str, timeout: float | None = None) -> str | None:
        """Do as `send` does, but return None if the engine refuses."""
        try:
            return self.send(command, timeout)
        except RefusedError:
            return None

    def knows(self, name: str) -> bool:
        if self._known is None:
            self._known = set((self.ask("list_commands") or "").split())
        return name in self._known


class GtpClient(GtpConnection):
    """One run of an engine as a process. Use it in a `with` block."""

    def __init__(
        self,
        command: str | Sequence[str],
        timeout: float = DEFAULT_TIMEOUT,
        folder: Path | None = None,
    ) -> None:
        self.timeout = timeout
        self._process = _launch(
            split_command(command) if isinstance(command, str) else command, folder
        )
        self._requests: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._last_words = collections.deque([b""], maxlen=1)
        self._line_times: list[float] = []  # of the last reply
        self._killed = False
        # Pipes have no time-outs on Windows, so threads do all that can block.
        self._listener = threading.Thread(target=self._listen_to_stderr, daemon=True)
        self._listener.start()
        threading.Thread(target=self._converse, daemon=True).start()

    @property
    def is_running(self) -> bool:
        return not self._killed and self._process.poll() is None

    def send(self, command: str, timeout: float | None = None) -> str:
        if self._killed:
            raise CrashedError(f"was no longer running at {command!r}")
        seconds = self.timeout if timeout is None else timeout
        self._requests.put(command)
        try:
            reply = self._replies.get(timeout=min(seconds, threading.TIMEOUT_MAX))
        except queue.Empty:
            self.kill()  # its late reply would be taken for the next one
            raise TimedOutError(f"did not answer {command!r} in {seconds:g} s") from None
        if reply is None:
            raise self._crash(command)
        text = reply[1:].lstrip(string.digits).strip()  # the digits echo a command's number
        if reply.startswith("?"):
            raise RefusedError(f"refused {command!r}: {one_line(text)}")
        return text

    def stream(self, command: str, seconds: float) -> list[tuple[float, str]]:
        """Let an analysis run for a while. Returns its reports, each with the time that it took."""
        interrupt, began = threading.Timer(seconds, self._send_empty_line), time.monotonic()
        interrupt.start()
        try:
            lines = self.send(command, seconds + self.timeout).splitlines()
        finally:
            interrupt.cancel()
        times = self._line_times[len(self._line_times) - len(lines) :]
        return [(arrival - began, line) for arrival, line in zip(times, lines, strict=True)]

    def kill(self) -> None:
        """Stop the engine now, with any processes that it started."""
        if self._killed:
            return
        self._killed = True
        if sys.platform == "win32":
            if self._process.poll() is None:
                tree = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(tree, capture_output=True, check=False)
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()
        self._process.wait()
        self._requests.put(None)
        self._replies.put(None)

    def close(self) -> None:
        """Let the engine quit, and stop it if it does not."""
        try:
            with contextlib.suppress(GtpError, subprocess.TimeoutExpired):
                self.send("quit", QUIT_SECONDS)
                self._requests.put(None)
                self._process.wait(QUIT_SECONDS)
        finally:
            self.kill()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send_empty_line(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(b"\n")
            self._process.stdin.flush()

    def _crash(self, command: str) -> CrashedError:
        try:
            cause = f"exited with status {self._process.wait(QUIT_SECONDS)}"
        except subprocess.TimeoutExpired:
            cause = "stopped speaking GTP"
        self.kill()
        self._listener.join(QUIT_SECONDS)
        words = one_line(self._last_words[0].decode(errors="replace"))
        return CrashedError(f"{cause} at {command!r}" + (f": {words}" if words else ""))

    def _converse(self) -> None:
        assert self._process.stdin and self._process.stdout
        with contextlib.suppress(OSError), self._process.stdout, self._process.stdin as requests:
            while (command := self._requests.get()) is not None:
                requests.write(command.encode(errors="replace") + b"\n")
                requests.flush()
                self._replies.put(self._read_reply())
        self._replies.put(None)

    def _read_reply(self) -> str | None:
        """Skips whatever comes before the "=" or "?", such as a banner."""
        assert self._process.stdout
        lines: list[bytes] = []
        room, self._line_times = MAX_REPLY_BYTES, []
        while room and (line := self._process.stdout.readline(room)):
            room -= len(line)
            if lines and not line.strip(b"\r\n"):
                break
            if lines or line.startswith((b"=", b"?")):
                lines.append(line.rstrip(b"\r\n"))
                self._line_times.append(time.monotonic())
        else:
            return None
        return b"\n".join(lines).decode(errors="replace")

    def _listen_to_stderr(self) -> None:
        assert self._process.stderr
        with self._process.stderr as log:
            while line := log.readline(MAX_REPLY_BYTES):
                if line.strip():
                    self._last_words.append(line)


def one_line(text: str) -> str:
    """Make an engine's words fit for a message."""
    printable = "".join(c if c.isprintable() else " " for c in text[:QUOTED_CHARACTERS])
    return " ".join(printable.split())


def _launch(words: Sequence[str], folder: Path | None) -> "subprocess.Popen[bytes]":
    """Start an engine in its own process group, so that Ctrl-C does not look like a crash."""
    if not words:
        raise MiaiError("the engine's command is empty")
    try:
        return subprocess.Popen(
            [os.path.expanduser(words[0]), *words[1:]],  # noqa: PTH111, as Path would drop "./"
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise CrashedError(f"cannot start {words[0]!r}: {cause}") from None
