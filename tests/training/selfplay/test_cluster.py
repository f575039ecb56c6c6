import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from training.core.checkpoint import Checkpoint

LOOPBACK_ONLY = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
FAIR_SHARE = {"RAY_worker_niceness": "0"}  # or other tests would starve the workers

pytestmark = pytest.mark.slow


def test_a_run_takes_a_late_node_and_outlives_a_killed_one(tmp_path, require):
    """Even with its reports off, Ray asks cloud providers who it is. Here it can reach nobody."""
    require(shutil.which("unshare") and shutil.which("ip"), "needs unshare and ip")
    isolated = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    isolated += ["sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    require(subprocess.run([*isolated, "true"]).returncode == 0, "needs network namespaces")
    script = [sys.executable, Path(__file__).with_name("two_nodes.py"), tmp_path]
    options = ["--game=hex", "--size=4", "--minutes=10", "--threads=1", "--set=network.layout=R"]
    options += ["--set=training.validate_every=1000", "--set=selfplay.rating_games=2"]
    subprocess.run(
        [*isolated, *script, *options], env=os.environ | LOOPBACK_ONLY | FAIR_SHARE, check=True
    )
    facts = json.loads((tmp_path / "facts.json").read_text())
    assert facts["status"] == 0 and facts["kept"] and facts["games"] > 0
    assert Checkpoint.load(tmp_path / "checkpoint.pt").total_samples >= 1000


def test_without_a_cluster_nothing_imports_ray():
    script = "import sys, training.commands.selfplay; sys.exit('ray' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
