"""Tygem's GIB, WBaduk's NGF and Pandanet's UGF."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.records import go, sgf
from engine.records.go import servers

GIB = r"""\HS
\[GIBOKIND=Korea\]
\[GAMEWHITENAME=백돌 (1급)\]
\[GAMEBLACKNAME=one (two) (3K)\]
\[GAMEINFOMAIN=GBKIND:0,GCDT:0,GRLT:1,ZIPSU:35,DUM:0,GONGJE:65,TCNT:4,AUSZ:0\]
\[GAMEINFOSUB=GNAMEF:0,GNAME:Free,GDATE:2015- 8-29-22-56-58,GPLC:타이젬 바둑,GCMT:\]
\HE
\GS
2 1 0
5 0 &4
INI 0 1 0 &4
STO 0 2 1 15 3
STO 0 3 2 0 18
SKI 0 4
STO 0 5 2 3 2
\GE
"""
NGF = """Rated game
19
백돌        1K*
one (two)   3K*
www.cyberoro.com
0
0
6
20150829 [22:56]
5
White wins by 3.5!
4
PMABBQEEQ
PMACWBTTB
PMADBAAAA
PMAEWEDDE
"""
UGF = """[Header]
Lang=UTF-8
Crypt=0,PLAIN_UGF_FILE,READ_WRITE
Date=2015/08/29,22:56:58,2015/08/29,23:00:00
Rule=JPN
Size=19
Hdcp=0,6.50
Winner=W,3.50
CoordinateType=IGS
PlayerB=one (two),3k,,
PlayerW=백돌,1k,,
[Data]
PP,B1,1,0
AA,W1,2,7
YA,B1,3,0
DQ,W1,4,0
"""
FORMATS = pytest.mark.parametrize("text", [GIB, NGF, UGF], ids=["gib", "ngf", "ugf"])
FACTS = {"PB": "one (two)", "BR": "3k", "PW": "백돌", "WR": "1k", "KM": "6.5", "RE": "W+3.5"}


def parse(data):
    """By its contents alone."""
    data = data.encode() if isinstance(data, str) else data
    return list(servers.parse_each(servers.format_of("game", data), data))


def moves(root):
    game = go.to_game(root)
    return " ".join(f"{colour.letter}:{game.format_move(move)}" for colour, move in game.history)


@FORMATS
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", " \r").encode(),
        lambda text: f"My best game\n\n{text}\n\x1a".encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("UTF-8", "EUC-KR").encode("cp949"),
    ],
)
def test_one_game_however_it_was_saved(text, save):
    [(root, _)] = parse(save(text))
    assert moves(root) == "B:Q16 W:A1 B:pass W:D17"
    assert {name: root.get(name) for name in FACTS} == FACTS
    assert (root.get("DT"), root.get("RU")) == ("2015-08-29", "Japanese")


@pytest.mark.parametrize(
    ("text", "old", "new", "name", "value"),
    [
        (GIB, "GRLT:1", "GRLT:3", "RE", "B+R"),
        (GIB, "GRLT:1", "GRLT:8", "RE", "W+T"),
        (GIB, "GRLT:1", "GRLT:255", "RE", ""),
        (GIB, "GONGJE:65", "GONGJE:75", "RU", "Chinese"),
        (GIB, "GONGJE:65", "GONGJE:0", "KM", ""),
        (GIB.replace("GCDT:0", "GCDT:1"), "GONGJE:65", "GONGJE:0", "KM", "0"),
        (GIB, "GAMEBLACKNAME=one (two) (3K)", "BUSERINFO=BID:one ,BLV:35", "BR", "9p"),
        (GIB, "GAMEINFOMAIN=GBKIND:0,", r"GAMETAG=S0,G55,W4,Z0,T1\]", "KM", "5.5"),
        (NGF, "White wins by 3.5!", "Black wins by  resign!", "RE", "B+R"),
        (NGF, "White wins by 3.5!", "Black loses on time!", "RE", "W+T"),
        (NGF, "0\n0\n6", "1\n0\n0", "KM", "0"),
        (UGF, "W,3.50", "B,C", "RE", "B+R"),
        (UGF, "W,3.50", "B,10.00", "RE", "B+10"),
        (UGF, "W,3.50", "D,", "RE", "0"),
        (UGF, "0,6.50", "0,-5.50", "KM", "-5.5"),
    ],
    ids=lambda value: value[:12],
)
def test_facts(text, old, new, name, value):
    assert parse(text.replace(old, new))[0].root.get(name) == value


@pytest.mark.parametrize(
    "text",
    [
        GIB.replace("INI 0 1 0", "INI 0 1 3").replace("STO 0 2 1 15 3\n", ""),
        NGF.replace("0\n0\n6", "3\n0\n0").replace("PMABBQEEQ", "PMABWCCCC"),
        UGF.replace("0,6.50", "3,0.50").replace(
            "PP,B1,1", "DD,B1,0,0\nPP,B1,0,0\nDP,B1,0,0\nBB,W1,1"
        ),
    ],
    ids=["gib", "ngf", "ugf"],
)
def test_handicap_stones_are_in_the_tree(text):
    [(root, _)] = parse(text)
    assert (root.get("HA"), sorted(root.properties["AB"])) == ("3", ["dd", "dp", "pd"])


def test_the_older_ngf():
    header = ["Cup", "白方 初段", "黑方 五段", "", "", "2006-9-5", "19", "0", "0", "6", "2"]
    [(root, assumed)] = parse("".join(f"GI{line}\n" for line in header) + "PMABBQEEQ\nGI1\n")
    assert (moves(root), root.get("BR"), root.get("DT")) == ("B:Q16", "五段", "2006-09-05")
    assert "announces 2 moves, but holds only 1" in assumed[-1]


def test_the_moves_of_a_gibs_diagrams_are_not_the_games():
    comment = "\\RS\n\\[REFSUSUN=2\\]\n\\[REFEXPLAIN=\nToo low [sic]\n\\]\n\\RE\n"
    diagram = "\\RS\n\\[REFSUSUN=2\\]\n\\[REFGIBO=\nSTO 0 2 1 9 9\n\\]\n\\RE\n"
    [(root, assumed)] = parse(GIB + comment + diagram)
    assert [node.get("C") for node in root.walk()] == ["", "", "Too low [sic]", "", ""]
    assert "diagrams" in assumed[-1]


def test_a_ugfs_comments_labels_and_variations():
    more = """[Figure]\n.Text,1\nGood\n.#,3,3,A\n.EndText\n.Fig,1\nCC,B1,0,0\n.Text\nNo\n.EndText
        [ReviewNode]\nNODE,1,0,0,0\nNODE,2,1,16,16
        VARIATION,\nNODE,6,2,4,4\nVARIATIONEND,\nNODE,3,2,1,1
        [ReviewComment]\n.Comment,3\nToo low\n.Comment,6\nBetter"""
    [(root, _)] = parse(UGF + more)
    [first] = root.children
    assert first.properties == {"B": ["pd"], "C": ["Good"], "LB": ["cq:A"]}
    replies = [(node.get("W"), node.get("C")) for node in first.children]
    assert replies == [("as", "Too low"), ("dp", "Better")]


def test_rows_count_from_the_top_in_japanese_ugf():
    assert moves(parse(UGF.replace("=IGS", "=JPN"))[0].root) == "B:Q4 W:A19 B:pass W:D3"


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (GIB, "\\GE\n", "", "bad GIB: the game is cut short"),
        (GIB, "0 18", "0 19", "move 2 is off the 19x19 board"),
        (GIB, "2 0 18", "2 0", "'STO 0 3 2 0' is not a move"),
        (GIB, "GONGJE:65", "GONGJE:six", "GONGJE is 'six'"),
        (NGF, "PMACWBTTB\n", "", "move 3 stands where move 2 should"),
        (NGF, "PMACWBTTB", "PMACW", "not a move"),
        (NGF, "\n19\n", "\nbig\n", "do not give the board size"),
        (UGF, "Crypt=0", "Crypt=1", "encrypted"),
        (UGF, "AA,W1,2,7", "AA,W1,3,7", "move 3 stands"),
        (UGF, "Size=19", "Size=9", "move 1 is off the 9x9 board"),
    ],
    ids=lambda value: value[:12],
)
def test_a_broken_file_names_the_cause(text, old, new, cause):
    [error] = parse(text.replace(old, new))
    assert cause in str(error)


def test_sgf_that_quotes_another_format_is_sgf():
    assert servers.format_of("a.ugf", b"(;GM[1]C[\n\\HS\nPMABBQEEQ\n])") is None


@pytest.mark.slow
@FORMATS
@settings(max_examples=100)
@given(data=st.data())
def test_only_our_own_error_escapes(text, data):
    form, damaged = servers.format_of("game", text.encode()), text
    for _ in range(3):
        start = data.draw(st.integers(0, len(damaged)))
        end = start + data.draw(st.integers(0, 12))
        damaged = (
            damaged[:start] + data.draw(st.text("\n ,-.019²AZ\\]", max_size=3)) + damaged[end:]
        )
    for parsed in servers.parse_each(form, damaged.encode()):
        if isinstance(parsed, MiaiError):
            assert "\n" not in str(parsed)
        else:
            assert sgf.parse(sgf.serialise(parsed.root).encode())
            with contextlib.suppress(MiaiError):
                go.assumptions(parsed.root, go.to_game(parsed.root))
