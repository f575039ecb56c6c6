"""The package works once installed, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A kernel that falls back to Numba's own pipeline does so silently, and slows a first start.
FIRST_START = """
import os
from numba.core.compiler import Compiler
from engine.cli import main
from engine.games.hex.game import compile_board

def compile_extra(self, function, usual=Compiler.compile_extra):
    if function.__module__.startswith(("engine.games", "engine.search", "engine.evaluation")):
        print(function.__module__, function.__name__, "fell back", file=main.sys.stderr, flush=True)
        os._exit(1)
    return usual(self, function)

Compiler.compile_extra = compile_extra
assert "site" in main.__file__
compile_board()
main.main()
"""


@pytest.mark.slow
def test_the_wheel_plays_with_its_own_network_and_no_kernel_needs_the_fallback(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site := tmp_path / "site")
    shipped = {path.name: path.stat().st_size for path in (site / "weights").iterdir()}
    assert set(shipped) == {"go.onnx", "go.rollouts", "hex.onnx", "human.onnx", "README.md"}
    assert max(shipped.values()) < 8e6
    assert (site / "engine/tools/review/web/page.html").exists()
    assert (site / "engine/tools/hex_test.sgf").exists()

    assert (site / "miai/py.typed").exists()

    replies = subprocess.check_output(
        [sys.executable, "-c", FIRST_START, "--visits", "20", "--threads", "1"],
        input="boardsize 9\ngenmove b\n",
        text=True,
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site), "MIAI_CACHE_DIR": str(tmp_path / "cache")},
    )
    column, row = replies.split()[-1]
    assert column in "CDEFG"
    assert row in "34567"
