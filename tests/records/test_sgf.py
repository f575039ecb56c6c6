"""The grammar, the writer, collections and limits."""

import contextlib
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sgfmill import sgf as sgfmill

from engine.errors import MiaiError
from engine.records import grammar, sgf
from engine.records.go import result_of, to_game


def outline(root):
    return [(node.properties, len(node.children)) for node in root.walk()]


@pytest.mark.parametrize(
    "text",
    [
        "(;SZ[9];B[aa])",
        "(SZ[9];B[aa])",
        "(\r\n ;SiZe [9]\r\n ;Black[aa]\r\n)\x1a",
        "(;sz[9];b[aa])",
        "Subject: my game (;-) (see [1])\n\n(;SZ[9];B[aa])\nRegards (me)",
        "(;SZ[9](B[aa]))",
    ],
)
def test_spellings_of_one_game(text):
    (root,) = sgf.parse(text.encode())
    assert outline(root) == [({"SZ": ["9"]}, 1), ({"B": ["aa"]}, 0)]


def test_the_last_variation_may_lack_brackets():
    (root,) = sgf.parse(b"(;B[aa](;W[bb]);W[cc])")
    assert [child.get("W") for child in root.children] == ["bb", "cc"]


def test_escapes_and_line_breaks():
    (root,) = sgf.parse(b"(;C[a\\]b\\\\c\\\r\nd\r\ne (;B[aa\\])]AP[x]AP[y])")
    assert root.properties == {"C": ["a]b\\cd\ne (;B[aa])"], "AP": ["x", "y"]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no SGF game"),
        ("<html>(hello)</html>", "no SGF game"),
        ("(;SZ[9]\n;B[aa]", r"line 2: .*'\)' is missing"),
        ("(;SZ[9]\n\n;B[a", r"line 3: .*has no '\]'"),
        ("(;C[me [5k]: hi];B[aa])", "unexpected ': hi"),
        ("(;B[aa];[bb])", "belongs to no node"),
        ("(;B[aa]);W[bb])", "moves follow"),
    ],
)
def test_a_broken_file_names_the_cause(text, cause):
    with pytest.raises(MiaiError, match=cause):
        sgf.parse(text.encode())


@pytest.mark.slow
def test_limits(monkeypatch):
    with pytest.raises(MiaiError, match="larger than"):
        sgf.parse(b" " * (sgf.MAX_BYTES + 1))
    with pytest.raises(MiaiError, match="nested"):
        sgf.parse(b"(;B[aa]" + b"(;" * grammar.MAX_NESTING)
    monkeypatch.setattr(sgf, "MAX_GAMES", 2)
    with pytest.raises(MiaiError, match="more than 2 games"):
        sgf.parse(b"(;B[aa])" * 3)
    monkeypatch.setattr(grammar, "MAX_TOKENS", 10)
    with pytest.raises(MiaiError, match="nodes"):
        sgf.parse(b"(;B[aa]" + b";" * 10 + b")")


@pytest.mark.slow
def test_deep_variations_are_read_and_written():
    depth = 20_000
    (root,) = sgf.parse(b"(;FF[4]CA[UTF-8]" + b"(;B[aa]" * depth + b")(;W[bb])" * depth + b")")
    assert len(root.main_line()) == depth + 1
    assert outline(sgf.parse(sgf.serialise(root).encode())[0]) == outline(root)


texts = st.text(st.characters(exclude_categories=["Cs", "Cc"]) | st.sampled_from("]\\[();:\n"))
properties = st.dictionaries(st.sampled_from(["C", "N", "LB"]), st.lists(texts, min_size=1))
trees = st.recursive(
    st.builds(sgf.Node, properties, st.just([])),
    lambda children: st.builds(sgf.Node, properties, st.lists(children, max_size=3)),
    max_leaves=6,
)


@pytest.mark.slow
@given(trees)
def test_any_text_survives_writing(root):
    root.properties |= {"FF": ["4"], "CA": ["UTF-8"]}
    data = sgf.serialise(root).encode()
    assert outline(sgf.parse(data)[0]) == outline(root)
    assert len(sgfmill.Sgf_game.from_bytes(data).get_root()) == len(root.children)


def test_files(tmp_path):
    path = tmp_path / "games.sgf"
    sgf.write(path, sgf.Node({"PB": ["秀策"]}), sgf.Node({"PB": ["Go Seigen"]}))
    assert [root.get("PB") for root in sgf.read(path)] == ["秀策", "Go Seigen"]
    for bad in (tmp_path, tmp_path / "no" / "such.sgf", "nul\0"):
        with pytest.raises(MiaiError, match="cannot read"):
            sgf.read(bad)
        with pytest.raises(MiaiError, match="cannot write"):
            sgf.write(bad, sgf.Node())


@pytest.mark.slow
@pytest.mark.parametrize("bad", [b"(;GM[1];B[aa]", b"(;GM[1];B[a", b"(;GM[1]?!)"])
def test_one_bad_game_does_not_lose_the_rest(bad):
    good = "(;GM[1]PB[黒の本因坊];B[aa])"
    stream = io.BytesIO(b"\n".join([good.encode("cp932"), bad, good.encode("utf-8-sig")] * 1500))
    games = list(sgf.parse_each(stream))
    assert len(games) == 4500
    assert {game.root.get("PB") for game in games[::3] + games[2::3]} == {"黒の本因坊"}
    assert all(f"line {3 * i + 2}:" in str(error) for i, error in enumerate(games[1::3]))


def test_an_oversized_game_is_skipped(monkeypatch):
    monkeypatch.setattr(sgf, "MAX_BYTES", 1000)
    stream = io.BytesIO(b"(;GM[1]C[" + b"x" * 500_000 + b"])\n(;GM[1]PB[next])")
    error, game = sgf.parse_each(stream)
    assert "larger than" in str(error)
    assert game.root.get("PB") == "next"


FRAGMENTS = b"""( ) ; (; [ ] \\ B[aa] W[ba] W[ab] B[] W[tt] AB[aa:cc] AW[bb] AE[aa] AB[ : PL[W] PL[]
    SZ[2] SZ[3:25] SZ[0] SZ[ KM[ KM[1e99] HA[9] HA[ RU[ RU[{"ko":1}] RE[B+ GM[ CA[ 9 , nan
    CA[hex] CA[utf-16] CA[idna] CA[sjis] CA[punycode] CA[utf-7] CA[undefined]
    \x95\\ \xff\xfe \xef\xbb\xbf \xe9 \0 \x1b$B \xc2\xb2""".split()


@pytest.mark.slow
@settings(max_examples=500)
@given(st.lists(st.sampled_from(FRAGMENTS) | st.binary(max_size=3), max_size=12))
def test_only_our_own_error_escapes(fragments):
    data = b"(;" + b"".join(fragments) + b")"
    for parsed in sgf.parse_each(io.BytesIO(data)):
        if isinstance(parsed, MiaiError):
            assert "\n" not in str(parsed)
            continue
        root = parsed.root
        sgf.serialise(root).encode()
        result_of(root)
        with contextlib.suppress(MiaiError):
            to_game(root)


def test_streaming_does_not_cut_at_a_variation_with_its_own_players():
    data = b"(;GM[1];B[aa]\n(;PB[one]W[bb])\n(;PB[two]W[cc]))\n(;GM[1];B[dd])"
    first, _ = sgf.parse_each(io.BytesIO(data))
    assert len(first.root.children[0].children) == 2


def test_streaming_does_not_cut_a_book_whose_problems_each_have_a_size():
    book = b"(;GM[1]GN[Book]\n(;SZ[9]AB[aa])\n(;SZ[9]AB[bb]))\n(;GM[1]GN[Next])"
    assert [len(each.root.children) for each in sgf.parse_each(io.BytesIO(book))] == [2, 0]


def test_a_broken_game_in_utf16_costs_only_itself():
    data = "(;GM[1]PB[é])\n(;GM[1]?)\n(;GM[1]PB[ü])".encode("utf-16")
    first, error, last = sgf.parse_each(io.BytesIO(data))
    assert (first.root.get("PB"), "line 2" in str(error), last.root.get("PB")) == ("é", True, "ü")


def test_a_collection_may_state_its_encoding_once():
    data = "(;GM[1]CA[iso-8859-7]PB[Νίκος])\n(;GM[1]PB[Νίκος])".encode("iso-8859-7")
    assert [each.root.get("PB") for each in sgf.parse_each(io.BytesIO(data))] == ["Νίκος"] * 2
