"""GoGui's scripts, and the commands of Fuego, GNU Go and benzene in them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.games.go.rules import DEFAULT_RULES
from engine.tools.regress.questions import Problem
from engine.tools.regress.scripts import MAX_BYTES, read_script


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    (folder / "sgf").mkdir()
    (folder / "sgf" / "a game.sgf").write_text("(;SZ[5]KM[2];B[aa];W[bb];B[cc])")
    (folder / "hex.sgf").write_text("(;GM[11]SZ[4];B[a1];W[b2];B[c3])")

    def entries(script, encoding="utf-8", newline="\n"):
        (folder / "s.tst").write_text(script.replace("; ", "\n"), encoding, newline=newline)
        return read_script(folder / "s.tst", "s.tst", DEFAULT_RULES).entries

    return entries


def summary(entry):
    if not isinstance(entry, Problem):
        return entry.cause
    game = entry.position.build()
    return f"{(game.stones() != 0).sum()} {game.to_move.letter}: {entry.question.expected(game)}"


GO = "loadsgf sgf/a game.sgf"


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (f"{GO} 3; 10 reg_genmove black; #? [D2|E1]", "2 B: D2 or E1"),
        (f"{GO}; 10 reg_genmove b # again; # a remark; #? [!(d2|PASS)]*", "3 B: not D2 or pass"),
        (f"{GO}; 10 gg_genmove w; #? [E[1-2]]", "3 W: E2 or E1"),
        ("boardsize 19; 1 genmove b; #? [A1]", "0 B: A1"),  # and not A10 to A19
        ("boardsize 5; play b A1; play w B1; undo; genmove w; #? [resign]", "1 W: resign"),
        ("boardsize 9; fixed_handicap 2; 1 reg_genmove w; #? [E5]", "2 W: E5"),
        (f"{GO}; reg_genmove b; 1 sg_compare_float 0.3 uct_value; #? [-1]", "3 B: White wins"),
        (f"{GO}; 1 sg_compare_float 0.6 uct_value_black; #? [1]", "3 W: Black wins"),
        (f"{GO}; 1 go_ladder B4; #? [captured]", "3 W: B4 dead"),
        (f"{GO}; 1 dragon_status B4; #? [alive]", "3 B: B4 alive"),
        (f"{GO}; 1 dragon_status B4; #? [!dead]", "3 W: B4 alive"),
        ("boardsize 6 6; play b a1; 11 dfs-solve-state w; #? [white]", "1 W: White wins"),
        ("loadsgf hex.sgf; 1 dfpn-solver-find-winning white; #? [d1 a4]", "3 W: d1 or a4"),
        ("loadsgf hex.sgf; 1 dfpn-solver-find-winning white; #? []", "3 W: Black wins"),
        ("loadsgf hex.sgf 2; 1 reg_genmove w; #? [b2]", "1 W: b2"),
        ("loadsgf hex.sgf 2; 1 dfpn-solve-state; #? [black]", "2 B: Black wins"),
        ("boardsize 5; black A1; white B2; 1 reg_genmove b; #? [C3]", "2 B: C3"),
        ("boardsize 4 4; play-game a1 b2 c3; 1 dfpn-solve-state; #? [white]", "3 W: White wins"),
        # Sent as written
        (f"{GO}; 1 countlib B4; #? [4]", "3 W: [4] to countlib B4"),
        (f"{GO}; genmove w; 1 reg_genmove b; #? [A1]", "3 W: [A1] to reg_genmove b"),
        (f"{GO}; genmove w; undo; 1 reg_genmove b; #? [A1]", "3 B: A1"),
        # No readable answer
        (f"{GO}; 1 reg_genmove b", "no answer follows it"),
        (f"{GO}; 1 reg_genmove b; #? D2", "the answer 'D2' is not in square brackets"),
        (f"{GO}; 1 reg_genmove b; #? [!K10]", "the answer [K10] names no move on this board"),
        (f"{GO}; 1 reg_genmove b; #? [(A1]", "the answer '[(A1]' is no regular expression"),
        (f"{GO}; play b A5; 1 reg_genmove w; #? [A1]", "play b A5: illegal move A5"),
        ("loadsgf none.sgf; 1 reg_genmove b; #? [A1]", "loadsgf none.sgf: No such file"),
        ("#? [A1]", "it has no command"),
        ("# nothing", "it has no tests"),
        pytest.param("#" * (MAX_BYTES + 1), "it is larger than", id="large"),
    ],
)
def test_questions(read, script, expected):
    [entry] = read(script)
    text = summary(entry)
    assert text == expected if isinstance(entry, Problem) else text.startswith(expected)


def test_each_test_stands_alone(read):
    lost, first, second = read(
        f"loadsgf none.sgf; 1 reg_genmove b; #? [A1]; level 3; {GO}; 2 reg_genmove b; #? [A1]*; "
        "komi 0.5; go_rules japanese; play w A2; 2 reg_genmove b; #? [A1]"
    )
    assert [each.name for each in (lost, first, second)] == ["s.tst:1", "s.tst:2", "s.tst:2#2"]
    assert (first.position.komi, first.is_starred, first.commands) == (2, True, ("level 3",))
    assert (second.position.komi, second.position.rules.name) == (0.5, "japanese")
    assert [len(each.position.history) for each in (first, second)] == [3, 4]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_scripts_as_editors_save_them(read, encoding, newline):
    script = "loadsgf sgf\\a game.sgf; # Müller's; \t1\treg_genmove b ; #?[A1] "
    assert [summary(entry) for entry in read(script, encoding, newline)] == ["3 B: A1"]


LINES = [
    *(GO, "loadsgf hex.sgf 0", "loadsgf", "boardsize 3", "boardsize 0 x", "clear_board", "undo"),
    *("play b A1", "play w", "komi nan", "fixed_handicap 9", "genmove w", "1 reg_genmove x", "7"),
    *("2 reg_genmove b", "3 go_ladder pass", "4 dfs-solver-find-winning", "5 sg_compare_float"),
    *("#? [A1]", "#? [!.*]", "#? []", "#? [captured]", "#?", "#? [", "#? [swap]"),
]


@given(st.lists(st.sampled_from(LINES), min_size=8, max_size=30))
def test_any_script_gives_problems_or_reasons(read, lines):
    entries = read("; ".join(lines))
    assert entries and all(map(summary, entries))
    assert len({entry.name for entry in entries}) == len(entries)
