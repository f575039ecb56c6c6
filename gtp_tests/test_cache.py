"""The cache is only ever a saving."""

import os
import shutil
from pathlib import Path

import pytest

from gtp_tests.process import ROOT, Gtp

INT8 = ("--precision", "int8")  # which is cached, as the kernels are
FIGHT = ROOT / "gtp_tests" / "suites" / "long-groups" / "kill-01.sgf"


def first_move(weights, cache, *options):
    with Gtp(weights, "--visits", 8, *options, MIAI_CACHE_DIR=cache) as engine:
        move = engine.send("boardsize 5", "genmove b")
        assert all(line.startswith("Miai: ") for line in engine.stderr.splitlines())
        return move


@pytest.mark.slow
def test_damaged_files_are_rebuilt(tiny, tmp_path, gtp):
    gtp.send("genmove b")  # so that the usual cache has the kernels
    shutil.copytree(Path(os.environ["MIAI_CACHE_DIR"], "kernels"), tmp_path / "kernels")
    move = first_move(tiny, tmp_path, *INT8)
    # Two small kernels, since compiling them all takes long: the index of one, the code of another.
    patterns = ["networks-*/*", "kernels/**/search._add*.nbi", "kernels/**/*copy_position*.nbc"]
    for pattern in patterns:
        for path in tmp_path.glob(pattern):
            path.write_bytes(path.read_bytes()[:10])
    assert first_move(tiny, tmp_path, *INT8) == move
    for pattern in patterns:
        assert any(path.stat().st_size > 10 for path in tmp_path.glob(pattern)), pattern


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_is_done_without(tiny, tmp_path):
    """Permissions do not bind root, so a file stands where the folder should be."""
    (tmp_path / "cache").touch()
    assert first_move(tiny, tmp_path / "cache", *INT8)


@pytest.mark.slow
def test_a_first_start_says_that_it_compiles_and_plays_as_any_other(tiny, tmp_path):
    def start():
        """Two threads allow a compiler. One visit gives them nothing to race for."""
        with Gtp(tiny, "--threads", 2, "--visits", 1, MIAI_CACHE_DIR=tmp_path) as engine:
            moves = [engine.send(f"loadsgf {FIGHT}", "genmove w"), engine.send("genmove b")]
            moves.append(engine.send("boardsize 5", "genmove b"))
            assert not engine.complaints
            return moves, engine.stderr.count("Compiling")

    (cold_moves, cold_notices), (warm_moves, warm_notices) = start(), start()
    assert cold_moves == warm_moves
    assert (cold_notices, warm_notices) == (1, 0)
