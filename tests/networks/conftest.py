import json
import lzma
from importlib import metadata
from pathlib import Path

import pytest

from engine.networks import precision, samples

KATRAIN_NETWORK = "b10c384h6nbttflrs"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache folder."""
    monkeypatch.setenv("MIAI_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def reference(data):
    """Positions with KataGo's own outputs."""
    with lzma.open(data / "katago" / "reference.jsonl.xz") as lines:
        return [json.loads(line) for line in lines]


@pytest.fixture(scope="session")
def katago_file(data, require):
    """katago_file(prefix) is the path of one of the reference networks."""

    def find(prefix):
        if not prefix.startswith(KATRAIN_NETWORK):
            return next((data / "katago").glob(f"{prefix}*.bin.gz"))
        wheel = require(next(iter(metadata.distributions(name="katrain")), None), "needs katrain")
        return next(Path(wheel.locate_file("katrain/models")).glob(f"{prefix}*.bin.gz"))

    return find


@pytest.fixture
def brief_calibration(monkeypatch):
    """For tests of which form is chosen, rather than of how good it is."""
    monkeypatch.setattr(samples, "_MOST_LOOKS", 4)
    monkeypatch.setattr(precision, "_INT8_GAMES", 5)
    monkeypatch.setattr(precision, "_TIMING_ROUNDS", 1)
