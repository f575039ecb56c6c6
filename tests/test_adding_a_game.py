"""The page "Adding a game" runs as it is written, from another package."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def install(project, folder):
    """Leave what pip would: the metadata by which Python finds entry points."""
    info = folder / f"{project['name']}-{project['version']}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    lines = []
    for group, points in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {value}" for name, value in points.items())]
    (info / "entry_points.txt").write_text("\n".join(lines))


def with_this_python(words):
    """Spell `python` and `miai` out, also in the commands that a match is given."""
    python = Path(sys.executable).as_posix()
    program = {"python": [python], "miai": [python, "-m", "engine"]}[words[0]]
    return program + [re.sub("^miai ", f'"{python}" -m engine ', word) for word in words[1:]]


@pytest.mark.slow
def test_the_page_builds_trains_and_plays_a_game(tmp_path):
    pytest.importorskip("torch")
    [page] = ROOT.glob("docs/**/adding-a-game.md")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    (tmp_path / "connect3.py").write_text(blocks["python"])
    install(tomllib.loads(blocks["toml"])["project"], tmp_path)
    commands = [*map(shlex.split, blocks["sh"].replace("\\\n", "").splitlines())]
    commands.append(["python", "-m", "doctest", "-v", str(page)])
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, tmp_path)))}
    outputs = []
    for words in map(with_this_python, commands):
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        outputs.append(done.stdout)
    assert outputs[1].count("0 forfeited") == 2
    assert "6 passed" in outputs[2]
    assert "GM[connect3]" in (tmp_path / "games" / "game-0002.sgf").read_text()
