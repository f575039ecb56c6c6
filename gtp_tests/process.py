"""The engine as a process, seen by a strict controller: any stray byte on stdout fails a test."""

import contextlib
import json
import os
import queue
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
HANG_SECONDS = 300  # a guard only: the first start compiles, perhaps on a busy machine
FRUGAL = ("--threads", "1", "--precision", "fp32", "--device", "cpu", "--seed", "1")


def command_line(weights, *options, mode="gtp"):
    return [sys.executable, "-m", "engine", mode, "--weights", str(weights), *FRUGAL, *options]


def environment(**variables):
    return os.environ | {"PYTHONPATH": str(ROOT)} | {k: str(v) for k, v in variables.items()}


class Process:
    mode: str

    def __init__(self, weights=None, *options, folder=None, command=None, **variables):
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process = subprocess.Popen(
            list(map(str, command or command_line(weights, *options, mode=self.mode))),
            cwd=folder,
            env=environment(**variables),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
        )
        self._lines = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self):
        with self.process.stdout as lines:
            for line in lines:
                self._lines.put(line)
        self._lines.put(None)

    def write(self, *lines):
        data = (line if isinstance(line, bytes) else line.encode() for line in lines)
        self.process.stdin.write(b"".join(line + b"\n" for line in data))
        self.process.stdin.flush()

    def line(self):
        try:
            line = self._lines.get(timeout=HANG_SECONDS)
        except queue.Empty:
            self.process.kill()
            pytest.fail(f"the engine hangs: {self.stderr}")
        if line is None:
            self._lines.put(None)
            pytest.fail(f"the engine has gone: {self.stderr}")
        assert line.endswith(b"\n") and b"\r" not in line
        return line.decode()[:-1]

    @property
    def stderr(self):
        self._log.seek(0)
        return self._log.read().decode(errors="replace")

    @property
    def complaints(self):
        """The lines on stderr, other than the usual ones on loading."""
        usual = "Miai: (Running|Compiling|Converted|Analysis engine|loadsgf:) "
        return [line for line in self.stderr.splitlines() if not re.match(usual, line)]

    def end_input(self):
        with contextlib.suppress(OSError):
            self.process.stdin.close()

    def wait(self):
        """The exit status, and the output that was not yet read."""
        status = self.process.wait(HANG_SECONDS)
        return status, b"".join(iter(self._lines.get, None)).decode()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.end_input()
        self._log.close()


class Gtp(Process):
    mode = "gtp"
    settings = ("get_komi", "kata-get-rules")  # the commands that show them

    def reply(self):
        """The next reply with its "=" or "?", less the empty line that ends it."""
        first = self.line()
        assert re.match(r"=[0-9]*( |$)|\?[0-9]* \S", first), f"not a reply: {first!r}"
        return "\n".join([first, *iter(self.line, "")])

    def ask(self, command):
        self.write(command)
        return self.reply()

    def send(self, *commands):
        """Each must succeed. Returns the text of the last reply."""
        for command in commands:
            reply = self.ask(command)
            assert reply.startswith("="), f"{command}: {reply}"
        return reply[1:].strip()

    def begin_analysis(self, command):
        """Returns the first report."""
        self.write(command)
        assert self.line() == "="
        return self.line()

    def end_analysis(self, command="stop"):
        """Returns the reply to `command`."""
        self.write(command)
        assert all(line.startswith("info move ") for line in iter(self.line, ""))
        return self.reply()

    def analyse(self, command):
        report = self.begin_analysis(command)
        self.end_analysis()
        return report

    def state(self):
        """All that a controller can see of the position and the settings."""
        views = ["printsgf", "showboard", "kata-get-params", *self.settings]
        return [self.send(view) for view in views]


class HexGtp(Gtp):
    settings = ("param_game", "time_left")


class Json(Process):
    mode = "analysis"

    def post(self, *messages):
        self.write(*map(json.dumps, messages))

    def message(self):
        return json.loads(self.line(), parse_constant=pytest.fail)

    def ask(self, message):
        self.post(message)
        return self.message()

    def until(self, is_last):
        """The messages up to and including the first for which `is_last` holds."""
        messages = [self.message()]
        while not is_last(messages[-1]):
            messages.append(self.message())
        return messages


def query(name, **fields):
    """A small JSON query."""
    usual = {"boardXSize": 5, "boardYSize": 5, "rules": "chinese", "moves": [], "maxVisits": 8}
    return {"id": name} | usual | fields
