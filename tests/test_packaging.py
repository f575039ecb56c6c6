"""The package works once installed, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_wheel_plays_with_its_own_network(tmp_path):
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

    script = "import engine.cli.main as m; assert 'site' in m.__file__; m.main()"
    replies = subprocess.check_output(
        [sys.executable, "-c", script, "--visits", "20"],
        input="boardsize 9\ngenmove b\n",
        text=True,
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
    )
    column, row = replies.split()[-1]
    assert column in "CDEFG"
    assert row in "34567"
