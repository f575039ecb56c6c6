"""Whole games, and their records."""

import sys
from pathlib import Path

import pytest
from sgfmill import sgf

from engine.tools.gtp_client import GtpClient
from gtp_tests.process import ROOT, Gtp

MEGABYTE = 1 << 20


def self_play(engine, size, longest):
    engine.send(f"boardsize {size}")
    moves = []
    while len(moves) < longest and moves[-2:] != ["pass", "pass"] and "resign" not in moves:
        moves.append(engine.send(f"genmove {'bw'[len(moves) % 2]}"))
    return moves


@pytest.mark.slow
def test_a_whole_legal_game_against_gnu_go(gnugo):
    rival = [gnugo, "--mode", "gtp", "--level", "0", "--seed", "1", "--never-resign"]
    rival += ["--chinese-rules", "--positional-superko"]
    weights = ROOT / "weights" / "go.onnx"
    with Gtp(weights, "--visits", 8, "--resign-below", 0) as black, GtpClient(rival) as white:
        for player in (black, white):
            player.send("boardsize 9")
            player.send("komi 7.5")
        moves = []
        while moves[-2:] != ["pass", "pass"]:
            assert len(moves) < 300, "the game does not end"
            colour, mover, other = ("w", white, black) if len(moves) % 2 else ("b", black, white)
            moves.append(mover.send(f"genmove {colour}").lower())
            other.send(f"play {colour} {moves[-1]}")  # each side referees the other
        assert len(moves) > 20
        assert black.send("showboard") == white.send("showboard")
        assert black.send("final_score")[0] == white.send("final_score")[0]


@pytest.mark.slow
def test_a_seed_and_one_thread_repeat_exactly(tiny):
    def record(seed):
        with Gtp(tiny, "--visits", 40, "--seed", seed, "--resign-below", 0) as engine:
            return self_play(engine, 7, 12), engine.send("kata-genmove_analyze b ownership true")

    assert record(5) == record(5) != record(6)


def test_reg_genmove_repeats(gtp):
    gtp.send("boardsize 9", "play b C4")
    assert len({gtp.send("reg_genmove w") for _ in range(5)}) == 1


@pytest.mark.slow
def test_pondering_with_two_threads_keeps_replies_in_step(tiny):
    with Gtp(tiny, "--ponder", "--threads", 2, "--visits", 20, "--resign-below", 0) as engine:
        moves = self_play(engine, 5, 20)
        assert engine.send("printsgf").count(";") == len(moves) + 1
        engine.send("clear_board", "genmove b", "quit")
        assert engine.wait() == (0, "") and not engine.complaints


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.slow
def test_memory_is_flat_over_many_games(tiny):
    # The least memory, since the evaluation cache is meant to grow. One board size and small pages,
    # since a change of size, or a tree copied onto huge pages, swings the figure by megabytes.
    options = "--visits", 4, "--memory", 1, "--resign-below", 0
    with Gtp(tiny, *options, NUMPY_MADVISE_HUGEPAGE=0) as engine:
        resident = []
        for _ in range(80):
            self_play(engine, 4, longest=12)
            engine.send("final_score")
            status = Path(f"/proc/{engine.process.pid}/status").read_text()
            resident.append(1024 * int(status.partition("VmRSS:")[2].split()[0]))
    assert max(resident[-15:]) - max(resident[:15]) < 2 * MEGABYTE


def test_a_saved_game_loads_again(gtp, folder):
    gtp.send("boardsize 9", "komi 0.5", "kata-set-rules japanese", "fixed_handicap 2")
    gtp.send("play w E5", "play b pass", "play w A1", "printsgf my game 2.sgf")
    saved = gtp.state()
    record = sgf.Sgf_game.from_bytes((folder / "my game 2.sgf").read_bytes())
    assert (record.get_size(), record.get_komi(), record.get_handicap()) == (9, 0.5, 2)
    moves = [node.get_move() for node in record.get_main_sequence()[1:]]
    assert moves == [("w", (4, 4)), ("b", None), ("w", (0, 0))]

    gtp.send("boardsize 13", "komi 7", "kata-set-rules aga")
    assert gtp.send('loadsgf "my game 2.sgf"') == "black"
    assert gtp.state() == saved


def test_loadsgf_stops_before_the_move_named(gtp, folder):
    (folder / "short.sgf").write_text("(;SZ[5]KM[3];B[aa];W[bb](;B[cc])(;B[dd]))")
    assert gtp.send("loadsgf short.sgf 2") == "white"
    assert gtp.send("printsgf").endswith(";B[aa])")
    assert gtp.send("loadsgf short.sgf 99") == "white"
    assert gtp.send("undo", "printsgf").endswith(";B[aa];W[bb])")
    assert gtp.send("get_komi") == "3.0"


def test_loadsgf_reads_a_servers_format_and_says_what_it_assumes(gtp, folder):
    (folder / "game.ngf").write_text("Club\n9\na\nb\n\n0\n0\n6\n\n\n\n1\nPMABBCDDC\n")
    assert gtp.send("loadsgf game.ngf") == "white"
    assert gtp.send("printsgf").endswith(";B[bc])")
    assert "the komi is taken to be 6.5" in gtp.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no SGF game"),
        ("(;SZ[9];B[aa];W[b", "line 1"),
        ("(;SZ[9];B[aa];W[aa])", "move 2"),
        ("(;SZ[40])", "40"),
        ("(;GM[11]SZ[9])", "Go"),
    ],
)
def test_a_broken_record_changes_nothing(gtp, folder, text, cause):
    (folder / "broken.sgf").write_text(text)
    gtp.send("play b D4")
    before = gtp.state()
    reply = gtp.ask("loadsgf broken.sgf")
    assert reply.startswith("? cannot load file: ") and cause in reply
    assert gtp.state() == before
