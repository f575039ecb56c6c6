"""Runs self-play on a Ray cluster in which one node joins late and the other is killed.

`test_cluster.py` starts it in a network namespace that has nothing but loopback.
"""

import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from ray.cluster_utils import Cluster

PATIENCE = 180  # seconds, in which a worker may have to compile its kernels


def stored(folder):
    with closing(sqlite3.connect(f"file:{folder}/games.sqlite?mode=ro", uri=True)) as store:
        return store.execute("SELECT * FROM games").fetchall()


def main(folder, *options):
    cluster = Cluster()
    cluster.add_node(num_cpus=0, include_dashboard=False)
    first = cluster.add_node(num_cpus=1)
    command = [sys.executable, "-u", "-m", "training", "selfplay", "--out", folder, *options]
    with (log := Path(folder) / "log").open("w") as file:
        learner = subprocess.Popen([*command, "--cluster", cluster.address], stdout=file)

    def wait_for(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert learner.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.2)

    try:
        wait_for(lambda: "cluster: 1" in log.read_text() and stored(folder))
        cluster.add_node(num_cpus=1)
        wait_for(lambda: "cluster: 2" in log.read_text())
        before = stored(folder)
        cluster.remove_node(first, allow_graceful=False)
        wait_for(lambda: "lost a worker" in log.read_text())
        count, ratings = len(stored(folder)), log.read_text().count(" elo ")
        wait_for(lambda: len(stored(folder)) > count and log.read_text().count(" elo ") > ratings)
    finally:
        learner.terminate()
        status = learner.wait()
        cluster.shutdown()
    after = stored(folder)
    facts = {"status": status, "kept": after[: len(before)] == before, "games": len(after)}
    (Path(folder) / "facts.json").write_text(json.dumps(facts))


if __name__ == "__main__":
    main(*sys.argv[1:])
