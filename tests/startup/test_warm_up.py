"""Who is given which job, with stand-ins for the compilers and for the jobs' work."""

import threading
from unittest.mock import Mock

import pytest

from engine.compiling.processes import LATE_KERNELS, CompileJob
from engine.startup import warm_up
from engine.startup.warm_up import WarmUp, plan_of

(BOARD, TREE), (CAPTURES, ROLLOUTS, RECOUNT) = plan_of("go")
CORES = 4
HANG_SECONDS = 60


@pytest.fixture
def run_here(tmp_path, monkeypatch):
    """The jobs that the engine itself has run, from an empty cache."""
    monkeypatch.setenv("MIAI_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(warm_up, "usual_cpu_threads", lambda: CORES)
    jobs = []
    monkeypatch.setattr(CompileJob, "run", lambda job: jobs.append(job))
    return jobs


@pytest.fixture
def compilers(run_here, monkeypatch):
    """Those that were started. They end the later jobs only once they `may_end`."""
    started = []

    class Compiler:
        def __init__(self, jobs):
            self.pending, self.may_end, self.close = jobs, threading.Event(), Mock()
            started.append(self)

        def wait_for(self, jobs, on_compile):
            if CAPTURES in jobs:
                self.may_end.wait(HANG_SECONDS)
            self.pending = [each for each in self.pending if each not in jobs]
            on_compile()

    monkeypatch.setattr(warm_up, "Compiler", Compiler)
    return started


@pytest.mark.parametrize(
    ("threads", "shares"),
    [
        (1, []),
        (2, [[BOARD, CAPTURES, ROLLOUTS, RECOUNT]]),
        (3, [[BOARD, CAPTURES, RECOUNT], [TREE, ROLLOUTS]]),
        (None, [[BOARD, ROLLOUTS], [TREE, RECOUNT], [CAPTURES]]),
        (2 * CORES, [[BOARD, ROLLOUTS], [TREE, RECOUNT], [CAPTURES]]),
    ],
)
def test_compilers_take_the_threads_that_the_engine_leaves(compilers, threads, shares):
    WarmUp("go", threads, Mock())
    assert [compiler.pending for compiler in compilers] == shares


def test_a_full_cache_needs_no_compiler(compilers, monkeypatch):
    monkeypatch.setattr(CompileJob, "is_cached", True)
    WarmUp("go", None, Mock())
    assert not compilers


def test_an_unusable_cache_needs_no_compiler(compilers, tmp_path):
    (tmp_path / "cache").touch()
    WarmUp("go", None, Mock())
    assert not compilers


@pytest.mark.parametrize("interpreter", ["", "no such program"])
def test_where_no_process_starts_the_engine_does_it_all(run_here, monkeypatch, interpreter):
    monkeypatch.setattr("sys.executable", interpreter)
    WarmUp("go", None, Mock()).finish(Mock(), may_defer=True)
    assert set(run_here) == {BOARD, TREE, CAPTURES, ROLLOUTS, RECOUNT}
    assert LATE_KERNELS.is_set()


def test_the_player_is_ready_before_the_reading_is(compilers, run_here):
    on_compile = Mock()
    WarmUp("go", 2, on_compile).finish(Mock(), may_defer=True)
    was_compiled, was_run = LATE_KERNELS.is_set(), set(run_here)
    compilers[0].may_end.set()
    assert LATE_KERNELS.wait(HANG_SECONDS)
    assert not was_compiled and was_run == {BOARD, TREE}
    assert run_here[-3:] == [CAPTURES, ROLLOUTS, RECOUNT] and on_compile.call_count == 1
