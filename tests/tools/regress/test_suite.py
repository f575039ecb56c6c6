"""From paths to problems, and the public suites as they are."""

import collections
import re
from pathlib import Path

import pytest

from engine.errors import MiaiError
from engine.records import games, sgf
from engine.tools.regress.suite import Selection, read_suite, select

PROBLEM = "(;SZ[5]AB[aa]AW[ee];B[cc]C[RIGHT])"


@pytest.fixture(scope="module")
def public(data):
    return read_suite([data / "suites"])


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def names(entries):
    return [entry.name for entry in entries]


@pytest.mark.slow
def test_every_public_problem_is_read(public):
    assert collections.Counter((e.category.split("/")[0], e.kind) for e in public) == {
        ("cyclic", "move"): 21,
        ("cyclic", "winner"): 16,  # one of the 15 files asks twice
        ("fuego", "move"): 146,
        ("hex-benzene", "move"): 115,
        ("hex-benzene", "winner"): 246 - 115,
        ("tsumego", "move"): 70,
    }
    assert (
        sum(e.category == "cyclic" and e.kind == "move" and e.question.avoid for e in public) == 3
    )


def test_hex_openings_have_their_known_winners(public):
    for script, wins in (("dfs-solve-6x6", 24), ("dfs-solve-7x7", 27)):
        openings = [entry for entry in public if entry.category.endswith(script)]
        assert len({entry.position for entry in openings}) == len(openings)
        assert sum(entry.question.winner.letter == "B" for entry in openings) == wins


def test_a_tsumego_is_solved_by_the_moves_that_lead_to_correct(public, data):
    for problem in (entry for entry in public if entry.category == "tsumego"):
        [root] = sgf.read(data / "suites" / problem.name)
        right = {
            next(games.notation(root).moves_of(child)).move
            for child in root.children
            if any(node.get("C").startswith(("Correct", "Also correct")) for node in child.walk())
        }
        assert (problem.position.to_move.letter, problem.question.moves) == ("B", right)


def test_names_do_not_depend_on_the_path_given(tmp_path, monkeypatch):
    write(tmp_path, {"a/easy/1.sgf": PROBLEM, "a/hard/1.SGF": PROBLEM, "b/easy/1.sgf": PROBLEM})
    write(tmp_path, {"a/easy/._1.sgf": "", "a/notes.txt": "", "list": "# all\n\na/hard\n@list"})
    assert names(read_suite([tmp_path / "a", tmp_path / "a/easy"])) == ["easy/1.sgf", "hard/1.SGF"]
    assert names(read_suite([tmp_path])) == ["a/easy/1.sgf", "hard/1.SGF", "b/easy/1.sgf"]
    monkeypatch.chdir(tmp_path / "a" / "easy")
    assert names(read_suite([Path("1.sgf"), Path("@../../list")])) == ["easy/1.sgf", "hard/1.SGF"]


def test_names_are_the_same_on_every_system(tmp_path):
    write(tmp_path, {"e\u0301/e\u0301.sgf": PROBLEM})
    assert names(read_suite([tmp_path])) == ["\xe9/\xe9.sgf"]


def test_a_scripts_records_are_not_problems(tmp_path):
    script = "loadsgf sgf/game.sgf\n1 reg_genmove b\n#? [A1]"
    write(tmp_path, {"s/a.tst": script, "s/sgf/game.sgf": "(;SZ[5])", "s/sgf/stray.sgf": "(;"})
    entries = read_suite([tmp_path])
    assert [(e.name, e.kind) for e in entries] == [
        ("s/a.tst:1", "move"),
        ("sgf/stray.sgf", "unknown"),
    ]


def test_a_sample_survives_a_change_to_the_suite(tmp_path):
    write(tmp_path, {f"{kind}/{n}.sgf": PROBLEM for kind in "ab" for n in range(10)})
    entries = read_suite([tmp_path])
    sample = select(entries, Selection(sample=3))
    assert [entry.category for entry in sample] == list("aaabbb")
    fewer = [entry for n, entry in enumerate(entries) if entry in sample or n % 2]
    assert select(fewer, Selection(sample=3)) == sample
    assert names(select(entries, Selection("go", re.compile("b/7.* move 5x5")))) == ["b/7.sgf"]
    assert select(entries, Selection("hex")) == []


@pytest.mark.parametrize(("name", "cause"), [("none", "no file or folder"), ("", "are no .sgf")])
def test_bad_paths(tmp_path, name, cause):
    with pytest.raises(MiaiError, match=cause):
        read_suite([tmp_path / name])
