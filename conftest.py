"""Fixtures for both test folders: outside data and programs, and a private cache."""

import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

import engine  # noqa: F401  (it turns off telemetry, before a test can load ONNX Runtime)

ROOT = Path(__file__).parent
DATA = Path(os.environ.get("MIAI_TEST_DATA", ROOT.parent / "shared" / "data"))

# Kept between runs, since compiling the kernels takes longer than most tests.
os.environ.setdefault("MIAI_CACHE_DIR", str(ROOT / ".miai_cache"))
# No test may meet the default network of whoever runs it.
os.environ["MIAI_DATA_DIR"] = str(ROOT / ".miai_cache" / "no-data")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def require():
    """require(thing, reason) returns the thing. Without it the test skips, or fails in CI."""

    def check(thing, reason):
        if not thing:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
        return thing

    return check


@pytest.fixture(scope="session")
def data(require):
    """The folder of public games, networks and suites."""
    require(DATA.is_dir(), "needs the public test data: set MIAI_TEST_DATA")
    return DATA


@pytest.fixture(scope="session")
def gnugo(require):
    """The path of GNU Go."""
    return require(shutil.which("gnugo") or shutil.which("/usr/games/gnugo"), "needs GNU Go")


@pytest.fixture(scope="session")
def katago(require):
    """The `program` and the example `configs` of conda-forge's KataGo."""
    prefix = Path(os.environ.get("MIAI_TEST_KATAGO", Path(sys.prefix) / "katago"))
    require((prefix / "bin/katago").is_file(), "needs KataGo: see docs/contributors/testing.md")
    return SimpleNamespace(program=prefix / "bin/katago", configs=prefix / "var/katago/configs")
