"""A quick part of Miai's own suites. docs/researchers/blind-spots.md renews the baseline."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

SUITES = Path(__file__).with_name("suites")
QUICK = "--sample", "4", "--precision", "fp32"  # int8 differs from one CPU to another


@pytest.mark.slow
def test_the_shipped_network_fails_no_new_problem(tmp_path):
    baseline, results = SUITES / "baseline.json", tmp_path / "results.json"
    command = [sys.executable, "-m", "engine", "regress", SUITES, *QUICK]
    command += ["--baseline", baseline, "--json", results]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
    found, known = (json.loads(path.read_text()) for path in (results, baseline))
    assert found["problems"] == known["problems"] and found["passed"] >= known["passed"] > 0


def test_the_suites_hold_ladders_in_pairs_and_rings_of_both_fates():
    assert len(list(SUITES.rglob("*.sgf"))) >= 200
    pairs = list(SUITES.glob("ladders/*-caught.sgf"))
    assert len(pairs) >= 40
    for caught in pairs:
        assert caught.with_name(caught.name.replace("caught", "free")).exists()
    assert all(any(SUITES.glob(f"rings/{fate}-*.sgf")) for fate in ("alive", "dead"))
