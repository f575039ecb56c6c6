"""Which problems a file holds. Most are on a 5x5 board with a black A5 and a white E1."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.games.go.rules import DEFAULT_RULES
from engine.tools.regress.questions import Problem
from engine.tools.regress.sgf_problems import read_sgf

ROOT = "SZ[5]AB[aa]AW[ee]"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("problems") / "p.sgf"

    def entries(text, encoding="utf-8"):
        path.write_text(text, encoding)
        return read_sgf(path, "p", "", DEFAULT_RULES)

    return entries


def summary(entry):
    if not isinstance(entry, Problem):
        return entry.cause
    game = entry.position.build()
    return f"{game.to_move.letter}: {entry.question.expected(game)}"


@pytest.mark.parametrize(
    ("tree", "expected"),
    [
        # Right and wrong lines
        ("(;B[bb];W[cc];B[dd]C[RIGHT])(;B[cc];W[bb])", ["B: B4"]),
        ("(;W[bb]C[Correct])(;W[cc]C[Incorrect])(;W[dd]C[Also correct])", ["W: B4 or D2"]),
        ("(;B[bb]C[Wrong];W[cc];B[dd]C[Correct])(;B[cc]C[Correct])", ["B: C3"]),
        ("(;B[bb];W[cc]C[Mistake];B[dd]C[Correct])(;B[cc])", ["B: B4"]),
        ("(;N[失败];B[bb])(;N[正解];B[cc])", ["B: C3"]),
        ("(;B[bb])(;B[cc];W[bb]C[Wrong])", ["B: B4"]),
        ("(;B[bb]C[Wrong])(;B[cc]WV[])", ["B: not B4 or C3"]),
        ("(;B[bb](;W[cc]WV[])(;W[dd]))(;B[cc];W[bb](;B[dd]WV[])(;B[dc]))", ["B: C3"]),
        (";B[]C[Correct]", ["B: pass"]),
        # Annotations
        ("(;B[bb]BM[1])(;B[cc]TE[1])(;B[dd];W[cc]TE[1])", ["B: C3"]),
        ("(;B[bb]TE[1];W[cc])(;B[cc]C[RIGHT])", ["B: C3"]),
        ("(;B[bb];W[cc]GW[1])(;B[cc];W[bb]GB[1])", ["B: C3"]),
        (";B[bb];W[cc](;B[dd]GB[1])(;B[dc])", ["B: B4"]),
        ("C[Black to play];B[bb];W[cc];B[dd]GB[1]", ["B: B4"]),
        # Where it starts
        (";W[bb];B[cc]C[START](;W[dd]C[CORRECT])(;W[dc])", ["W: D2"]),
        (";W[bb]C[START](;B[cc]C[WRONG])(;B[dd])", ["B: not C3"]),
        ("C[Black to play];W[bb](;B[cc]C[RIGHT])(;B[dd])", ["B: C3"]),
        (";W[bb]C[黑先](;B[cc]C[正解])(;B[dd])", ["B: C3"]),
        ("C[START](;B[bb]C[CORRECT])(;B[cc]C[START];W[dd]C[CORRECT])", ["B: B4", "W: D2"]),
        # Who is winning, and status
        (";B[bb];W[cc]C[WHITEWIN]", ["B: White wins"]),
        ("PL[W]GB[2]", ["W: Black wins"]),
        ("C[White to play. White wins.]", ["W: White wins"]),
        ("C[START BLACKWIN];B[bb]C[CORRECT]", ["B: B4", "B: Black wins"]),
        ("TR[ee]C[The marked stone is dead.]", ["B: E1 dead"]),
        ("MA[aa][ee][cc]C[Black is alive]", ["B: A5 alive"]),
        ("C[E1 is unsettled]", ["B: E1 unsettled"]),
        (";B[bb]TR[ee]C[Correct. White is dead.]", ["B: B4"]),
        # No readable answer
        ("", ["no answer is marked"]),
        ("C[Correct](;B[bb])(;B[cc]C[Is this right?])", ["no answer is marked"]),
        ("RE[B+R];B[bb];W[cc]", ["no answer is marked"]),
        ("C[START];B[bb]", ["no move after START is marked right or wrong"]),
        (";B[ee]C[RIGHT]", ["the answer is E1 (where there is a stone already)"]),
        (";B[jj]C[RIGHT]", ["B 'jj' is not a point on a 5x5 board"]),
        ("C[White is dead]", ["no mark shows which stones are dead: put a triangle on one"]),
        ("TR[aa][ee]C[DEAD]", ["it is not clear which stones are dead: mark those of one colour"]),
    ],
)
def test_markings(read, tree, expected):
    assert [summary(entry) for entry in read(f"(;{ROOT}{tree})")] == expected


def test_the_moves_of_a_game_lead_up_to_its_problem(read):
    [problem] = read("(;SZ[5];B[aa];W[ee];B[bb](;W[cc]BM[1])(;W[dd]TE[1]))")
    assert (summary(problem), len(problem.position.history)) == ("W: D2", 3)


def test_hex(read):
    [problem] = read("(;GM[11]SZ[5];AB[a2]PL[W]C[START](;W[c3]C[CORRECT])(;W[a1]C[WRONG]))")
    assert (problem.position.game, summary(problem)) == ("hex", "W: c3")


@pytest.mark.parametrize("form", ["(;SZ[5]{})(;SZ[5]{})(;SZ[5]{})", "(;SZ[5](;{})(;{})(;{}))"])
def test_a_bad_problem_in_a_collection_does_not_lose_the_others(read, form):
    entries = read(form.format("AB[aa];W[bb]C[RIGHT]", "AB[bb];W[aa]", "AW[cc];B[dd]C[RIGHT]"))
    assert [entry.name for entry in entries] == ["p#1", "p#2", "p#3"]
    assert [summary(entry) for entry in entries] == ["W: B4", "no answer is marked", "B: D2"]
    assert entries[2].position.build().stones().sum() == 2


def test_legacy_encodings(read):
    text = f"(;CA[GB2312]{ROOT}C[黑先](;B[bb]C[失败])(;B[cc]C[正解]))"
    assert [summary(entry) for entry in read(text, "gb2312")] == ["B: C3"]


def test_a_deep_tree_needs_no_recursion(read):
    assert summary(*read(f"(;{ROOT};B[bb]{';W[];B[]' * 2000}C[RIGHT])")) == "B: B4"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tree", "cause"),
    [(";" * 100_000, "at most 100,000 nodes"), (";B[]GB[1]" * 1_500, "1,000,000 nodes deep")],
    ids=["large", "deep"],
)
def test_limits(read, tree, cause):
    assert cause in summary(*read(f"(;{ROOT}{tree})"))


PIECES = "( ) ; ; ;B[bb] ;W[cc] ;B[] AB[dd] AW[dd] AE[aa] PL[W] TE[1] BM[1] GB[1] TR[aa] TR[zz]"
COMMENTS = ["C[START]", "C[RIGHT]", "C[Wrong]", "C[BLACKWIN]", "C[DEAD]", "C[White to play]"]


@given(st.lists(st.sampled_from(PIECES.split() + COMMENTS)), st.sampled_from(["", "GM[11]"]))
def test_any_file_gives_problems_or_reasons(read, pieces, game):
    closing = ")" * (pieces.count("(") - pieces.count(")") + 1)
    entries = read(f"(;{game}{ROOT}{''.join(pieces)}{closing}")
    assert entries and all(map(summary, entries))
    assert len({entry.name for entry in entries}) == len(entries)
