"""Starting and stopping: every way out is clean, and every bad start is one line."""

import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest

from gtp_tests.process import HANG_SECONDS, ROOT, Gtp, Json, command_line, environment, query

ENDLESS = 2_000_000_000  # visits
PAUSE = 1.0  # seconds of silence, after which an end of input means that the controller is gone
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
WAYS_OUT = ["end of input", *(pytest.param(name, marks=POSIX) for name in ("SIGINT", "SIGTERM"))]
STALLED_LIBRARY = """
import os, threading
print("noise", flush=True)
os.write(1, b"more noise\\n")
threading.Event().wait()
"""


def leave(engine, way):
    """Returns the rest of the output."""
    if way == "end of input":
        time.sleep(PAUSE)
        engine.end_input()
    else:
        engine.process.send_signal(getattr(signal, way))
    status, output = engine.wait()
    assert status == 0
    return output


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS_OUT)
def test_leaving_while_loading(tiny, tmp_path, way):
    """Also, the opening questions need no network, and no library can print to stdout."""
    (tmp_path / "onnxruntime.py").write_text(STALLED_LIBRARY)
    with Gtp(tiny, PYTHONPATH=os.pathsep.join([str(tmp_path), str(ROOT)])) as engine:
        deadline = time.monotonic() + HANG_SECONDS
        while "more noise" not in engine.stderr:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        engine.send("name", "version", "list_commands", "kata-list_time_settings")
        if way != "end of input":  # which lets a command in hand have its reply first
            engine.write("genmove b")
        assert leave(engine, way) == ""
        assert engine.complaints == ["noise", "more noise"]


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS_OUT)
def test_leaving_while_thinking(tiny, way):
    with Gtp(tiny, "--visits", ENDLESS) as engine:
        engine.begin_analysis("lz-genmove_analyze b 20")
        leave(engine, way)
        assert not engine.complaints


@pytest.mark.slow
@pytest.mark.parametrize("way", WAYS_OUT)
def test_leaving_a_json_search(tiny, way):
    with Json(tiny) as engine:
        engine.ask(query("q", maxVisits=ENDLESS, firstReportDuringSearchAfter=0))
        leave(engine, way)
        assert not engine.complaints


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "line"),
    [
        ("gtp", "lz-analyze 1"),
        # It has no more to write for hours, and must notice all the same.
        ("analysis", json.dumps(query("q", maxVisits=9_000_000, firstReportDuringSearchAfter=0))),
    ],
    ids=["gtp", "analysis"],
)
def test_a_closed_pipe(tiny, mode, line):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command_line(tiny, mode=mode), env=environment(), **pipes) as process:
        try:
            process.stdin.write(line.encode() + b"\n")
            process.stdin.flush()
            assert process.stdout.readline()
            process.stdout.close()
            assert process.wait(HANG_SECONDS) == 0
            assert all(line.startswith(b"Miai: ") for line in process.stderr)
        finally:
            process.kill()


@pytest.mark.slow
def test_a_long_script_is_not_taken_for_a_controller_that_has_gone(tiny):
    """The engine reads only so far ahead, so it meets the end of this one late."""
    with Gtp(tiny, "--visits", 50) as engine:
        script = ["boardsize 5", *["name"] * 255, "kata-genmove_analyze b rootInfo true"]
        engine.process.stdin.write("\n".join(["get_komi", *script]).encode())  # no last newline
        engine.end_input()
        status, output = engine.wait()
    assert status == 0 and "rootInfo visits 50 " in output


@pytest.mark.slow
def test_other_names_and_a_log_for_gtp2ogs(tiny):
    options = ["--gtp-name", "KataGo", "--gtp-version", "1.15.3", "--verbose", "--visits", 20]
    with Gtp(tiny, *options) as engine:
        assert (engine.send("name"), engine.send("version")) == ("KataGo", "1.15.3")
        move = engine.send("boardsize 5", "genmove b")
        best, *_, total = engine.complaints
    share = r"\d+\.\d\d%"
    assert re.match(
        rf" *{move} -> +\d+ \(V: {share}\) \(LCB: {share}\) \(N: {share}\) PV: {move}", best
    )
    assert re.fullmatch(r"20 visits, \d+ nodes, \d+ playouts, \d+ n/s", total)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--weights missing.onnx", "missing.onnx"),
        ("--weights .", "not a file"),
        ("--weights truncated.onnx", "truncated.onnx"),
        ("--weights foreign.bin.gz", "foreign.bin.gz"),
        ("--device abacus", "abacus"),
        ("--device directml" if sys.platform != "win32" else "--device coreml", "ml"),
        ("--visits 0", "--visits"),
        ("--rules martian", "martian"),
        ("--dance", "--dance"),
        ("--config missing.toml", "missing.toml"),
        ("--config typo.toml", "did you mean visits"),
    ],
)
def test_a_bad_start_is_one_line(tiny, tmp_path, options, cause):
    (tmp_path / "truncated.onnx").write_bytes(tiny.read_bytes()[:5000])
    (tmp_path / "foreign.bin.gz").write_text("<html>Not found</html>")
    (tmp_path / "typo.toml").write_text("vists = 5")
    # The input stays open, as a GUI's would.
    with Gtp(tiny, *options.split(), folder=tmp_path) as engine:
        status, output = engine.wait()
        [line] = engine.stderr.splitlines()
    assert status != 0 and output == ""
    assert "error" in line and cause in line


@pytest.mark.parametrize(
    "failure", ["MemoryError", "ImportError('a.so: failed to map segment from shared object')"]
)
def test_running_out_of_memory_at_the_start_is_one_line(tiny, tmp_path, failure):
    (tmp_path / "onnxruntime.py").write_text(f"raise {failure}")
    with Gtp(tiny, PYTHONPATH=os.pathsep.join([str(tmp_path), str(ROOT)])) as engine:
        assert engine.wait() == (1, "")
        [line] = engine.complaints
    assert "out of memory" in line


@pytest.mark.parametrize("kind", [Gtp, Json])
def test_a_bad_file_is_reported_although_the_input_ends_at_once(kind, tmp_path):
    with kind(tmp_path / "missing.onnx") as engine:
        engine.end_input()
        assert engine.wait() == (1, "") and len(engine.stderr.splitlines()) == 1
