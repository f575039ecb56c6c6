import os
import subprocess
import sys
from pathlib import Path

import pytest

from engine.compiling.processes import CompileJob, Compiler

ROOT = Path(__file__).parent.parent
SMALL = CompileJob("tests.compile_jobs", "compile_one_kernel")
FATAL = CompileJob("tests.compile_jobs", "crash")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("MIAI_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def notices(*jobs):
    """How often a new compiler says that it is compiling."""
    compiler, heard = Compiler(jobs), []
    compiler.wait_for(jobs, lambda: heard.append(True))
    compiler.close()
    return len(heard)


@pytest.mark.slow
def test_a_compiler_fills_the_cache_and_speaks_only_when_it_compiles(cache, capfd):
    assert not SMALL.is_cached
    assert [notices(SMALL), notices(SMALL)] == [1, 0]
    assert SMALL.is_cached and list(cache.glob("**/*.nbc"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
def test_nobody_waits_for_a_compiler_that_has_died():
    assert notices(FATAL, SMALL) == 0
    assert not FATAL.is_cached and not SMALL.is_cached


def test_an_unusable_cache_is_noticed(cache):
    cache.touch()
    assert not SMALL.can_be_cached and not SMALL.is_cached


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_compiler_dies_with_an_engine_that_is_killed(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    script = """
from engine.compiling.processes import Compiler, CompileJob
compiler = Compiler([CompileJob("tests.compile_jobs", "stall")])
input()
"""
    variables = os.environ | {"PIPE": str(pipe), "PYTHONPATH": str(ROOT)}
    engine = subprocess.Popen([sys.executable, "-c", script], env=variables, stdin=subprocess.PIPE)
    with engine, pipe.open() as words:
        assert words.readline() == "stalling\n"
        engine.kill()
        assert words.read() == ""
