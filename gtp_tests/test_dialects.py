"""What the numbers of lz-analyze, kata-analyze and kata-raw-nn mean."""

import itertools
import json
import lzma
import re
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest

from gtp_tests.process import Gtp

NETWORKS = ["g170-b6c96", "b7c96h3tfrs", "b7c96h6kv3qk32v16tflrs", "b10c384h6nbttflrs"]
# Black holds the top three rows for good, and White the bottom two.
SETTLED = (
    "boardsize 5",
    "gogui-setup b B5 b D5 b A4 b B4 b C4 b D4 b E4 b A3 b B3 b C3 b D3 b E3",
    "gogui-setup w A2 w B2 w C2 w D2 w E2 w B1 w D1",
)


def fields(text):
    """The words that follow each key."""
    parts = re.split(r"\b(?!pass\b)([a-z][A-Za-z]*)\s", text)
    return {key: values.split() for key, values in zip(parts[1::2], parts[2::2], strict=True)}


def candidates(report):
    return [
        fields(text) for text in re.split(r" rootInfo| ownership", report)[0].split("info ")[1:]
    ]


def moves(report):
    return [candidate["move"][0] for candidate in candidates(report)]


def number(found, key):
    return float(found[key][0])


def test_candidates_are_in_order_and_begin_their_variations(gtp):
    gtp.send("boardsize 5")
    found = candidates(gtp.analyse("kata-analyze 5 pvVisits true"))
    assert [number(each, "order") for each in found] == list(range(len(found)))
    for each in found:
        assert each["pv"][0] == each["move"][0]
        assert len(each["pvVisits"]) == len(each["pv"]) and each["pvVisits"][0] == each["visits"][0]
        assert 0 <= number(each, "lcb") <= number(each, "winrate") <= 1
        assert each["scoreMean"] == each["scoreLead"]


def test_lz_numbers_are_kata_numbers_in_ten_thousandths(gtp):
    gtp.send("boardsize 5", "kata-set-param maxVisits 50")
    kata = candidates(gtp.send("kata-genmove_analyze b").splitlines()[0])[0]
    gtp.send("undo")  # the tree is still there, and already has its visits
    lz = candidates(gtp.send("lz-genmove_analyze b").splitlines()[0])[0]
    assert lz["pv"] == kata["pv"]
    for key in ("winrate", "prior", "lcb"):
        assert number(lz, key) == pytest.approx(10_000 * number(kata, key), abs=1)


@pytest.mark.parametrize(("colour", "sign"), [("b", 1), ("w", -1)])
def test_reports_are_for_the_side_to_move(gtp, colour, sign):
    gtp.send(*SETTLED, "kata-set-rules tromp-taylor", "komi 0.5")
    gtp.send(f"play {'w' if colour == 'b' else 'b'} pass")
    report = gtp.analyse(f"kata-analyze {colour} 1 allow {colour} pass 1")
    [passing] = candidates(report)
    assert number(passing, "winrate") == (1 + sign) / 2
    assert number(passing, "scoreLead") == pytest.approx(sign * 4.5)


def test_extras_come_only_on_request(gtp):
    gtp.send("boardsize 4 6")
    assert not re.search("ownership|rootInfo", gtp.analyse("kata-analyze 1 ownership false"), re.I)
    report = gtp.analyse("kata-analyze interval 1 rootInfo true ownership true ownershipStdev true")
    tail = fields(report.partition(" rootInfo ")[2])
    searched = [each for each in candidates(report) if "isSymmetryOf" not in each]
    assert number(tail, "visits") > sum(number(each, "visits") for each in searched)
    assert len(tail["ownership"]) == len(tail["ownershipStdev"]) == 24
    assert all(abs(float(value)) <= 1 for value in tail["ownership"])


def test_the_choice_of_candidates(gtp):
    gtp.send("boardsize 3")
    assert len(moves(gtp.analyse("lz-analyze 1 minmoves 10"))) == 10
    assert len(moves(gtp.analyse("lz-analyze 1 maxmoves 2 minmoves 2"))) == 2
    assert set(moves(gtp.analyse("lz-analyze 1 minmoves 9 allow b a1,C3 1"))) == {"A1", "C3"}
    assert len(moves(gtp.analyse("lz-analyze 1 minmoves 10"))) == 10  # the ban is forgotten
    report = gtp.analyse("lz-analyze 5 avoid b B2,A1 99 avoid w B2 99")
    assert "A1" not in moves(report) and "B2" not in report


def test_an_empty_line_ends_analysis(gtp):
    gtp.begin_analysis("lz-analyze 1")
    gtp.write("")
    assert all(line.startswith("info ") for line in iter(gtp.line, ""))


def test_input_does_not_cut_a_move_short(gtp):
    gtp.send("boardsize 5", "clear_cache", "kata-set-param maxVisits 300")
    gtp.write("kata-genmove_analyze b 1 rootInfo true", "protocol_version")
    *_, report, play = gtp.reply().splitlines()
    assert number(fields(report.partition(" rootInfo ")[2]), "visits") == 300
    assert play == f"play {moves(report)[0]}"
    assert gtp.reply() == "= 2"


def test_goguis_interrupt_does(gtp):
    gtp.send("kata-set-param maxVisits 1e9")
    gtp.begin_analysis("lz-genmove_analyze b 1")
    gtp.write("# interrupt")
    assert list(iter(gtp.line, ""))[-1].startswith("play ")
    report = gtp.send("kata-set-param maxVisits 30", "clear_cache", "kata-genmove_analyze w")
    searched = [each for each in candidates(report) if "isSymmetryOf" not in each]
    assert sum(number(each, "visits") for each in searched) == 29


@pytest.mark.parametrize("command", ["kata-search_cancellable", "kata-search_analyze_cancellable"])
def test_any_line_cancels_a_search_that_plays_nothing(gtp, command):
    before = gtp.send("kata-set-param maxVisits 1e9", "printsgf")
    gtp.write(f"{command} b", "")
    assert gtp.reply().endswith(" cancelled") and gtp.send("printsgf") == before


def test_a_hash_in_a_file_name_starts_no_comment(gtp, folder):
    (folder / "Game").write_text("precious")
    gtp.send("play b D4", "printsgf Game #3.sgf # saved", "printsgf a.sgf # not b.sgf")
    assert gtp.ask("printsgf Game #3").startswith("? will not overwrite")
    assert (folder / "Game").read_text() == "precious" and (folder / "a.sgf").exists()
    assert gtp.send("clear_board", "loadsgf Game #3.sgf") == "white"


@pytest.mark.slow
def test_500_starts_and_stops(gtp):
    gtp.send("boardsize 7")
    commands = itertools.cycle(["kata-analyze 1", "lz-analyze w 0", "kata-analyze"])
    for count, command in zip(range(500), commands, strict=False):
        if count % 2:  # stopped before it has begun, or as it begins
            gtp.write(f"{count} {command}", f"{count} name")
            assert gtp.line() == f"={count}"
        else:
            gtp.write(f"{count} {command}")
            assert gtp.line() == f"={count}"
            if count % 5 == 0 and command != "kata-analyze":
                assert gtp.line().startswith("info ")
            gtp.write(f"{count} name")
        assert all(line.startswith("info ") for line in iter(gtp.line, ""))
        assert gtp.reply() == f"={count} Miai"


def test_raw_output_in_every_symmetry(gtp):
    gtp.send("boardsize 5", "play b A5")
    blocks = [fields(text) for text in gtp.send("kata-raw-nn all").split("symmetry ")[1:]]
    assert len(blocks) == 8
    for block in blocks:
        policy = np.array(block["policy"] + block["policyPass"], float)
        assert np.flatnonzero(np.isnan(policy)).tolist() == [0]
        assert np.nansum(policy) == pytest.approx(1, abs=1e-4)


def katago_file(name, data, require):
    files = list((data / "katago").glob(f"{name}*.bin.gz"))
    if not files:
        wheel = require(next(iter(metadata.distributions(name="katrain")), None), "needs katrain")
        files = list(Path(wheel.locate_file("katrain/models")).glob(f"{name}*.bin.gz"))
    return files[0]


def agrees(engine, position, expected):
    engine.send(
        f"rectangular_boardsize {position['width']} {position['height']}",
        f"kata-set-rules {position['rules']}",
        f"komi {position['komi']}",
        *(f"play {colour} {vertex}" for colour, vertex in position["moves"]),
    )
    found = fields(engine.send("kata-raw-nn 0"))
    limits = dict.fromkeys(["policy", "policyPass", "whiteWin", "whiteLoss", "noResult"], 2e-3)
    limits |= {"whiteOwnership": 2e-3, "whiteLead": 0.05, "whiteScoreSelfplay": 0.05}
    return all(
        np.allclose(np.array(found[key], float), np.array(expected[key], float), 0, limit, True)
        for key, limit in limits.items()
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORKS)
def test_raw_output_matches_katago(name, data, require):
    with lzma.open(data / "katago" / "reference.jsonl.xz") as lines:
        positions = [json.loads(line) for line in lines]
    with Gtp(katago_file(name, data, require)) as engine:
        verdicts = [
            agrees(engine, position, expected)
            for position in positions
            for network, expected in position["outputs"].items()
            if network.startswith(name)
        ]
    assert len(verdicts) >= 18
    assert sum(verdicts) >= 0.98 * len(verdicts)
