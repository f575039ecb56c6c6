import gc
import importlib
import pkgutil
import shutil
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numba
import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import engine
from engine import kernels
from engine.compiling import cache as kernel_cache
from engine.compiling import pipeline
from engine.kernels import Record, field, slicer, subroutine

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
    for name in ("__init__.py", "kernels.py", "storage.py"):
        shutil.copy(Path(engine.__file__).with_name(name), package)
    shutil.copytree(Path(pipeline.__file__).parent, package / "compiling")
    (package / "caller.py").write_text(CALLER)
    monkeypatch.setenv("MIAI_CACHE_DIR", str(tmp_path / "cache"))
    script = "from engine.caller import answer as a; print(a(), len(a.stats.cache_hits))"

    def run(number):
        (package / "callee.py").write_text(CALLEE.format(number))
        output = subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path)
        return tuple(map(int, output.split()))

    return run


@pytest.mark.slow
def test_the_cache_notices_a_change_in_a_callees_file(run):
    assert [run(1), run(1), run(2)] == [(1, 0), (1, 1), (2, 0)]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(run, tmp_path, suffix):
    run(1)
    (path,) = tmp_path.glob(f"cache/**/*.{suffix}")
    path.write_bytes(path.read_bytes()[:-40])
    assert [run(1), run(1)] == [(1, 0), (1, 1)]


@pytest.mark.slow
def test_an_unusable_cache_is_done_without(run, tmp_path):
    (tmp_path / "cache").write_text("not a folder")
    assert run(1) == (1, 0)


def test_every_kernel_is_cached():
    names = [each.name for each in pkgutil.walk_packages(engine.__path__, "engine.")]
    modules = [importlib.import_module(name) for name in names if "__main__" not in name]
    compiled = {each for m in modules for each in vars(m).values() if isinstance(each, Dispatcher)}
    entries = [each for each in compiled if not each.targetoptions.get("no_cpython_wrapper")]
    assert entries
    assert all(isinstance(each._cache, pipeline.KernelCache) for each in entries)


@pytest.mark.parametrize("question", ["get_host_cpu_name", "get_host_cpu_features"])
def test_another_cpu_has_another_folder(monkeypatch, question):
    def folder():
        kernel_cache._hash.cache_clear()
        kernel_cache._compiler_and_cpu.cache_clear()
        return kernel_cache.kernel_folder("engine.search.selection")

    features = kernel_cache.llvm.targets.FeatureMap(other=True)
    with monkeypatch.context() as patch:
        patch.setattr(kernel_cache.llvm, question, lambda: "?" if "name" in question else features)
        other = folder()
    assert folder() != other


def test_code_that_was_saved_under_the_name_of_other_types_is_not_used(tmp_path, monkeypatch):
    def halve(number):
        return number / 2

    monkeypatch.setenv("MIAI_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(halve, "__module__", "engine")
    first = kernels.kernel(halve)
    first(1), first(1.0)
    for_integers, for_floats = sorted(tmp_path.glob("**/*.nbc"))
    shutil.copy(for_floats, for_integers)
    second = kernels.kernel(halve)
    assert second(3) == 1.5 and second.signatures == [(numba.int64,)]


class Sample(Record):
    row = field(np.int16, 4)
    grid = field(np.float32, 2, 3)


def sample_kernel():
    """New each time, and never cached. It takes each branch of the short pipeline's indexing."""

    @slicer
    def tail(sample):
        return sample.row[1:]

    @subroutine
    def factorial(number):
        return 1 if number < 2 else number * factorial(number - 1)

    def work(sample, strided, last):
        sample.row[last] = factorial(4) + 0.75
        sample.grid[1][last] = sample.grid[0, 1] = tail(sample)[last]
        strided[last] = len(sample.row)
        return sample.row[-1] + strided[0]

    return kernels._jit(work)


def check(compiled):
    sample, numbers = Sample.new(), np.ones(4)
    assert compiled(sample, numbers[::2], -1) == 25 and numbers.tolist() == [1, 1, 4, 1]
    assert sample.row.tolist() == [0, 0, 0, 24] and sample.grid.tolist() == [[0, 24, 0], [0, 0, 24]]
    [result] = compiled.overloads.values()
    assert not result.library.has_dynamic_globals  # which could not be cached
    return type(result.library).__module__


def test_the_short_pipeline_indexes_as_numpy_does():
    assert check(sample_kernel()) == pipeline.__name__ and gc.isenabled()


@pytest.mark.slow
@pytest.mark.parametrize("part", ["_lowering_pass", "_library_class", "_optimise"])
def test_numbas_own_pipeline_stands_in_where_an_internal_is_missing(monkeypatch, part):
    monkeypatch.setattr(pipeline, part, Mock(side_effect=AttributeError))
    assert check(sample_kernel()) != pipeline.__name__


def test_a_mistake_in_a_kernel_is_reported_in_numbas_words():
    with pytest.raises(numba.TypingError, match="nopython frontend"):
        kernels._jit(lambda sample: sample + 1)(Sample.new())
