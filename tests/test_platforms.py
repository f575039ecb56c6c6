"""What Windows and macOS need, as far as another system can show it."""

import argparse
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from engine.cli import regress, review

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


def test_no_library_loads_while_a_thread_waits_on_stdin():
    script = """import os, sys
from engine.protocols.streams import claim_standard_streams
class Loader:  # NumPy itself would not load on a system that it is not built for
    def find_spec(self, name, *_):
        if name == "numpy":
            sys.platform = real
real, sys.platform = sys.platform, "win32"
sys.meta_path.insert(0, Loader())
commands, replies = claim_standard_streams()
replies.write(repr(("numpy" in sys.modules, os.read(0, 9), commands.readline())).encode())
replies.flush()"""
    found = subprocess.check_output([sys.executable, "-c", script], input=b"name\n")
    assert found.decode() == repr((True, b"", b"name\n"))


@pytest.mark.parametrize("command", [review, regress])
def test_wildcards_are_expanded(command, tmp_path):
    (folder := tmp_path / "[9d]").mkdir()
    for name in ("b.sgf", "a.sgf", "notes.txt"):
        (folder / name).touch()
    command.add_arguments(parser := argparse.ArgumentParser())
    given = [str(folder / name) for name in ("*.sgf", "notes.txt", "*.none")]
    names = [path.name for path in parser.parse_args(given).paths]
    assert names == ["a.sgf", "b.sgf", "notes.txt", "*.none"]


def allows(requirements, name, version, **system):
    parsed = [each for each in map(Requirement, requirements) if each.name == name]
    return all(version in r.specifier for r in parsed if not r.marker or r.marker.evaluate(system))


def test_an_intel_mac_gets_a_numba_that_has_wheels():
    needs, mac = PROJECT["dependencies"], {"sys_platform": "darwin"}
    assert allows(needs, "numba", "0.62.1", platform_machine="x86_64", **mac)
    assert not allows(needs, "numba", "0.63.0", platform_machine="x86_64", **mac)
    assert allows(needs, "numba", "0.68.0", platform_machine="arm64", **mac)


def test_webgpu_gets_a_runtime_that_loads_its_plugin():
    assert not allows(PROJECT["optional-dependencies"]["gpu"], "onnxruntime", "1.24.3")
