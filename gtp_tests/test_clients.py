"""The code of real clients, without their windows. See docs/contributors/testing.md."""

import importlib.util
import json
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from gtp_tests.process import HANG_SECONDS, ROOT, command_line, environment

HERE = Path(__file__).parent


@pytest.mark.slow
def test_sabaki(tiny, require):
    node = require(shutil.which("node"), "needs Node.js")
    package = HERE / "node_modules" / "@sabaki" / "gtp"
    require(package.is_dir(), "needs Sabaki's controller: npm install --prefix gtp_tests")
    engine = command_line(tiny, "--visits", "8", "--resign-below", "0")
    run = subprocess.run(
        [node, HERE / "clients" / "sabaki.js", *engine],
        env=environment(),
        capture_output=True,
        text=True,
        timeout=HANG_SECONDS,
    )
    assert (run.returncode, run.stdout) == (0, "done\n"), run.stderr


class Window:
    """What KaTrain's engine class needs of its application."""

    def __init__(self):
        self.messages = []

    def log(self, message, level):
        self.messages.append((level, message))


@pytest.fixture
def katrain(models, require, tmp_path, monkeypatch):
    for name in ("kivy", "pysgf", "chardet", "katrain"):
        package = require(
            importlib.util.find_spec(name), f"needs {name}: see docs/contributors/testing.md"
        )
    for name in ("NO_ARGS", "NO_CONFIG", "NO_FILELOG", "NO_CONSOLELOG"):
        monkeypatch.setenv(f"KIVY_{name}", "1")
    monkeypatch.setenv("KIVY_LOG_MODE", "PYTHON")  # or Kivy takes over stderr and logging
    monkeypatch.setenv("KIVY_HOME", str(tmp_path))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    from katrain.core.constants import OUTPUT_ERROR, OUTPUT_KATAGO_STDERR
    from katrain.core.engine import KataGoEngine

    # KaTrain's own settings, network and config. Its user has given two paths.
    config = json.loads((Path(package.origin).parent / "config.json").read_text("utf-8"))["engine"]
    config["katago"] = require(shutil.which("miai", path=Path(sys.executable).parent), "needs miai")
    config["humanlike_model"] = str(models.human)
    engine = KataGoEngine(Window(), config)
    process = engine.katago_process
    yield engine
    engine.shutdown(finish=None)
    process.wait(HANG_SECONDS)
    log = engine.katrain.messages
    errors = [text for level, text in log if level == OUTPUT_ERROR or "is ignored" in str(text)]
    assert [text for text in errors if "!= 362" not in text] == []  # it says so on a small board
    stderr = [text.lower() for level, text in log if level == OUTPUT_KATAGO_STDERR]
    statuses = [re.findall("starting|ready|error|not obeyed", text) for text in stderr]
    assert [words for words in statuses if words] == [["starting"], ["ready"]]


@pytest.mark.slow
def test_katrain(katrain):
    from katrain.core.ai import HumanStyleStrategy
    from katrain.core.game_node import GameNode
    from pysgf import Move

    def wait_until(condition):
        deadline = time.monotonic() + HANG_SECONDS
        while not condition():
            assert katrain.check_alive() and time.monotonic() < deadline, katrain.katrain.messages
            time.sleep(0.01)

    # A record is analysed all at once, under any of KaTrain's rules.
    nodes = []
    for rules, _ in katrain.RULESETS_ABBR:
        root = GameNode(properties={"SZ": "7:9", "KM": 0.5, "RU": rules, "AB": ["cc", "eg"]})
        nodes += [root, root.play(Move.from_gtp("D5", "W"))]
    for node in nodes:
        node.analyze(katrain, visits=3, time_limit=False)
    wait_until(lambda: all(node.analysis_complete for node in nodes))
    for node in nodes:
        assert node.root_visits == 3 and 0 <= node.winrate <= 1 and len(node.ownership) == 63
        assert node.candidate_moves[0]["pv"] and node.policy_ranking[0][0] > 0
    assert node.points_lost is not None and node.comment(details=True)

    # Its tools: a region, and a sweep, which also tries illegal moves.
    node.clear_analysis()
    node.analyze(katrain, visits=3, region_of_interest=[0, 1, 0, 0])
    wait_until(lambda: node.analysis["completed"])
    assert set(node.analysis["moves"]) <= {"A1", "B1", "pass"}
    for vertex in ("D5", "G9"):
        node.analyze(katrain, refine_move=Move.from_gtp(vertex, "B"), visits=2)
    wait_until(lambda: "G9" in node.analysis["moves"] and katrain.is_idle())

    # Pondering goes on while the next move is analysed.
    node.analyze(katrain, ponder=True, time_limit=False)
    wait_until(lambda: node.root_visits > 3)
    child = node.play(Move(None, "B"))
    child.analyze(katrain, visits=3)
    wait_until(lambda: child.analysis_complete)
    katrain.stop_pondering()
    wait_until(katrain.is_idle)

    # Its human-like opponent. It asks for the usual visits, which are lowered to save time.
    katrain.config["max_visits"] = 2
    game = SimpleNamespace(current_node=node, engines=dict.fromkeys("BW", katrain))
    game.katrain, game.board_size = katrain.katrain, (7, 9)
    opponent = HumanStyleStrategy(game, {"human_kyu_rank": 8, "modern_style": True})
    move, thoughts = opponent.generate_move()
    assert move.player == "B" and f"Played move {move.gtp()}" in thoughts
