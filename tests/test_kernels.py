import importlib
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

import engine
from engine import kernels

CALLER = """
from engine.callee import number
from engine.kernels import kernel

@kernel
def answer():
    return number()
"""
CALLEE = """
from engine.kernels import subroutine

@subroutine
def number():
    return {}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a kernel of two files in a new process: its answer, and its cache hits."""
    (package := tmp_path / "engine").mkdir()
    for name in ("__init__.py", "kernels.py", "kernel_cache.py", "storage.py"):
        shutil.copy(Path(engine.__file__).with_name(name), package)
    (package / "caller.py").write_text(CALLER)
    monkeypatch.setenv("MIAI_CACHE_DIR", str(tmp_path / "cache"))
    script = "from engine.caller import answer as a; print(a(), len(a.stats.cache_hits))"

    def run(number):
        (package / "callee.py").write_text(CALLEE.format(number))
        output = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path)
        return tuple(map(int, output.split()))

    return run


def test_the_cache_notices_a_change_in_a_callees_file(run):
    assert [run(1), run(1), run(2)] == [(1, 0), (1, 1), (2, 0)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(run, tmp_path, suffix):
    run(1)
    (path,) = tmp_path.glob(f"cache/**/*.{suffix}")
    path.write_bytes(path.read_bytes()[:-40])
    assert [run(1), run(1)] == [(1, 0), (1, 1)]


def test_an_unusable_cache_is_done_without(run, tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    assert run(1) == (1, 0)


def test_every_kernel_is_cached():
    names = [each.name for each in pkgutil.walk_packages(engine.__path__, "engine.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    compiled = {each for m in modules for each in vars(m).values() if isinstance(each, Dispatcher)}
    entries = [each for each in compiled if not each.targetoptions.get("no_cpython_wrapper")]
    assert entries
    assert all(isinstance(each._cache, kernels._KernelCache) for each in entries)
