import shlex
import subprocess
import sys

import pytest

from tests.tiny_network import write_tiny_network


@pytest.mark.slow
def test_bench_times_itself_and_a_peer(tmp_path):
    engine = [sys.executable, "-m", "engine"]
    options = ["--weights", str(write_tiny_network(tmp_path / "tiny.onnx")), "--precision", "fp32"]
    brief = ["--size", "7", "--positions", "1", "--seconds", "2"]
    command = [*engine, "bench", *options, *brief, "--peer", shlex.join(engine + options)]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    figures = [float(line.split(": ")[1].split()[0]) for line in lines if "a second" in line]
    assert len(figures) == 4
    assert min(figures) > 0
