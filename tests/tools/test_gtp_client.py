"""The controller survives whatever an engine does."""

import sys
from pathlib import Path

import pytest

from engine.errors import MiaiError
from engine.tools.gtp_client import (
    CrashedError,
    GtpClient,
    RefusedError,
    TimedOutError,
    split_command,
)


def scripted(*script):
    return GtpClient([sys.executable, str(Path(__file__).with_name("scripted_engine.py")), *script])


def test_replies_and_refusals():
    with scripted("showboard=one\n  two", "undo=?", "captures=3") as engine:
        assert engine.send("showboard") == "one\n  two"
        with pytest.raises(RefusedError, match="refused 'undo': no"):
            engine.send("undo")
        assert engine.ask("undo") is None
        assert engine.send("captures b") == "3"
        assert engine.knows("showboard")
        assert not engine.knows("kata-set-rules")
    assert not engine.is_running


@pytest.mark.slow
@pytest.mark.parametrize(
    ("act", "timeout", "error", "message"),
    [
        ("crash", 60, CrashedError, "status 1 at 'genmove b': out of memory"),
        ("flood", 60, CrashedError, "genmove b"),
        ("hang", 0.1, TimedOutError, "did not answer 'genmove b'"),
    ],
)
def test_a_failed_engine_is_stopped(act, timeout, error, message):
    with scripted(f"genmove={act}") as engine:
        with pytest.raises(error, match=message):
            engine.send("genmove b", timeout)
        assert not engine.is_running
        with pytest.raises(CrashedError):
            engine.send("name")


@pytest.mark.parametrize("command", ["", "no-such-engine --gtp", "engine 'unclosed \""])
def test_a_bad_command(command):
    with pytest.raises(MiaiError):
        GtpClient(command)


def test_command_lines():
    windows = r""""C:\Program Files\kata.exe" -model C:\O'Neil\net#1.gz"""
    words = [r"C:\Program Files\kata.exe", "-model", r"C:\O'Neil\net#1.gz"]
    assert split_command(windows, windows=True) == words
    assert split_command(r"my\ go 'a b'", windows=False) == ["my go", "a b"]
