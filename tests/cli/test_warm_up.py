"""Who is given which rehearsal, with stand-ins for the compilers and for the rehearsals' work."""

import threading
from unittest.mock import Mock

import pytest

from engine.cli import warm_up
from engine.cli.warm_up import PLANS, WarmUp
from engine.compiling.processes import Rehearsal
from engine.play import reading

(BOARD, TREE), (CAPTURES, ROLLOUTS, RECOUNT) = PLANS["go"]
CORES = 4
HANG_SECONDS = 60


@pytest.fixture
def run_here(tmp_path, monkeypatch):
    """The rehearsals that the engine itself has run, from an empty cache."""
    monkeypatch.setenv("MIAI_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(warm_up, "usual_cpu_threads", lambda: CORES)
    rehearsals = []
    monkeypatch.setattr(Rehearsal, "run", lambda rehearsal: rehearsals.append(rehearsal))
    return rehearsals


@pytest.fixture
def compilers(run_here, monkeypatch):
    """Those that were started. They end the later rehearsals only once they `may_end`."""
    started = []

    class Compiler:
        def __init__(self, rehearsals):
            self.pending, self.may_end, self.close = rehearsals, threading.Event(), Mock()
            started.append(self)

        def wait_for(self, rehearsals, on_compile):
            if CAPTURES in rehearsals:
                self.may_end.wait(HANG_SECONDS)
            self.pending = [each for each in self.pending if each not in rehearsals]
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
    monkeypatch.setattr(Rehearsal, "is_cached", True)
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
    assert reading.COMPILED.is_set()


def test_the_player_is_ready_before_the_reading_is(compilers, run_here):
    on_compile = Mock()
    WarmUp("go", 2, on_compile).finish(Mock(), may_defer=True)
    was_compiled, was_run = reading.COMPILED.is_set(), set(run_here)
    compilers[0].may_end.set()
    assert reading.COMPILED.wait(HANG_SECONDS)
    assert not was_compiled and was_run == {BOARD, TREE}
    assert run_here[-3:] == [CAPTURES, ROLLOUTS, RECOUNT] and on_compile.call_count == 1
