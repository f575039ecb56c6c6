"""A bot's log: timed lines in files of limited size. No failure to write one reaches the game."""

import contextlib
import logging
import os
import sys
import time
from io import TextIOWrapper
from logging.handlers import RotatingFileHandler
from pathlib import Path

from engine.protocols.streams import Output

FILE_BYTES = 8 << 20  # a full file is renamed to NAME.1, in place of the one before
FOLDER_BYTES = 256 << 20  # of all logs in a folder, since a bot may have a process for each game
LINE_CHARACTERS = 500  # a report with ownership would fill a file within a minute
OWN_NAMES = "miai-????????-??????-*.log"


class Log:
    """Writes to `file`, or else to a new file in `folder`. With neither, it does nothing."""

    def __init__(self, folder: Path | None = None, file: Path | None = None) -> None:
        self._handler = None
        if file:
            self._handler = _LogFile(file, owns_folder=False)
        elif folder:
            self._handler = _LogFile(folder / f"miai-{unique_stamp()}.log", owns_folder=True)

    def write(self, text: str, mark: str = " ") -> None:
        """Add each line that is not empty, after the time and the mark."""
        if self._handler is None:
            return
        for line in filter(str.strip, text.splitlines()):
            cut = line[:LINE_CHARACTERS] + "..." * (len(line) > LINE_CHARACTERS)
            self._handler.handle(logging.makeLogRecord({"msg": f"{mark} {cut}"}))

    def close(self) -> None:
        if self._handler:
            self._handler.close()


class LoggedOutput(Output):
    """Copies replies to a log, once they are sent."""

    def __init__(self, output: Output, log: Log) -> None:
        self._output, self._log = output, log

    def write(self, text: str) -> None:
        self._output.write(text)
        self._log.write(text, "<")


def unique_stamp() -> str:
    """Name this moment and this process, so that files sort by time and bots can share a folder."""
    return f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}"


def warn(text: str) -> None:
    """Print a line on stderr, which may lead to the same full disk."""
    with contextlib.suppress(OSError):
        print(f"Miai: {text}", file=sys.stderr, flush=True)


class _LogFile(RotatingFileHandler):
    """Warns of its first failure, and tries again with every line."""

    def __init__(self, path: Path, owns_folder: bool) -> None:
        super().__init__(path, "a", FILE_BYTES, 1, "utf-8", delay=True, errors="replace")
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
        self._path, self._owns_folder = path, owns_folder
        self._has_warned = False

    def _open(self) -> TextIOWrapper:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if self._owns_folder:
            _remove_oldest_logs(self._path.parent)
        return super()._open()

    def handleError(self, record: logging.LogRecord) -> None:
        if not self._has_warned:
            error = sys.exception()
            cause = getattr(error, "strerror", error)
            warn(f"cannot write {self._path}: {cause}. Play goes on without the log")
        self._has_warned = True
        stream, self.stream = self.stream, None
        if stream:
            with contextlib.suppress(OSError):
                stream.close()


def _remove_oldest_logs(folder: Path) -> None:
    """Leave room for one more file. Only files named as `Log` names them are counted or removed."""
    logs = []
    for path in [*folder.glob(OWN_NAMES), *folder.glob(OWN_NAMES + ".1")]:
        with contextlib.suppress(OSError):  # another process may be doing the same
            status = path.stat()
            logs.append((status.st_mtime, status.st_size, path))
    total = FILE_BYTES
    for _, size, path in sorted(logs, reverse=True):
        total += size
        if total > FOLDER_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
