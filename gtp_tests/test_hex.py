"""Hex as a process: choosing the game, whole games, and analysis that has nothing left to find."""

import re

import pytest

from gtp_tests.process import Gtp, HexGtp, Json
from gtp_tests.test_lifetime import STALLED_LIBRARY


@pytest.mark.slow
def test_each_game_lists_only_its_own_commands(gtp, hex_gtp):
    go, hex_ = (set(engine.send("list_commands").split()) for engine in (gtp, hex_gtp))
    assert {"komi", "final_status_list", "gogui-analyze_commands"} <= go - hex_
    assert {"param_game", "all_legal_moves", "hexgui-analyze_commands"} <= hex_ - go
    for engine, foreign in ((gtp, hex_ - go), (hex_gtp, go - hex_)):
        assert {engine.ask(name) for name in foreign} == {"? unknown command"}


def test_the_game_is_known_before_the_network_loads(tiny_hex, tmp_path):
    (tmp_path / "onnxruntime.py").write_text(STALLED_LIBRARY)
    with HexGtp(tiny_hex, folder=tmp_path) as engine:  # `python -m` imports from there first
        assert "param_game" in engine.send("name", "hexgui-analyze_commands", "list_commands")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "network", "options", "cause"),
    [
        (Gtp, "tiny", "--game hex", "tiny.onnx is a network for Go, not Hex"),
        (Gtp, "tiny_hex", "--game go", "tiny-hex.onnx is a network for Hex, not Go"),
        (Gtp, "tiny", "--swap sides", "add --game hex"),
        (Json, "tiny_hex", "", "for Go only"),
    ],
)
def test_the_wrong_game_is_one_line(request, kind, network, options, cause):
    with kind(request.getfixturevalue(network), *options.split()) as engine:
        engine.end_input()
        assert engine.wait() == (1, "")
        [line] = engine.stderr.splitlines()
    assert cause in line


def test_a_record_of_the_other_game_is_refused(gtp, hex_gtp):
    gtp.send("printsgf go.sgf")
    hex_gtp.send("printsgf hex.sgf")
    assert "of Hex" in gtp.ask("loadsgf hex.sgf")
    assert "of Go" in hex_gtp.ask("loadsgf go.sgf")


@pytest.mark.parametrize("size", ["1 1", "5 5", "3 6", "6 3"])
def test_it_plays_on_until_a_chain_is_complete(hex_gtp, size):
    hex_gtp.send(f"boardsize {size}")
    colours = "bw"
    while hex_gtp.send("final_score") == "cannot score":
        assert hex_gtp.send(f"genmove {colours[0]}") in hex_gtp.send("printsgf")
        colours = colours[::-1]
    assert hex_gtp.send("final_score") == f"{colours[1].upper()}+"
    assert hex_gtp.send(f"genmove {colours[0]}") == "resign"


@pytest.mark.parametrize("stones", ["b2", "b1 b2 b3"], ids=["proven", "finished"])
@pytest.mark.parametrize(("colour", "win_rate"), [("b", 1), ("w", 0)])
def test_a_decided_position_is_still_reported(hex_gtp, stones, colour, win_rate):
    hex_gtp.send("boardsize 3", *(f"play b {cell}" for cell in stones.split()))
    hex_gtp.send("kata-set-param maxVisits 100")
    endless = hex_gtp.analyse(f"kata-analyze {colour} 1000 rootInfo true")
    last = hex_gtp.send(f"kata-genmove_analyze {colour} rootInfo true")
    for report in (endless, last):
        assert {float(rate) for rate in re.findall(r"winrate (\S+)", report)} == {win_rate}


@pytest.mark.slow
def test_a_swap_of_sides_then_pondering_and_undo(tiny_hex):
    with HexGtp(tiny_hex, "--swap", "sides", "--ponder", "--visits", 200) as engine:
        assert len(engine.send("all_legal_moves").split()) == 11 * 11
        engine.send("param_game allow_swap 0", "param_game allow_swap 1")
        assert engine.send("boardsize 3", "play b b2", "genmove w") == "swap-sides"
        assert engine.send("undo", "printsgf").endswith(";B[b2])")
        assert not engine.complaints
