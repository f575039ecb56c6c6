"""Files, folders and collections, and that nothing of the user's is lost."""

import contextlib
import os
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.records import sgf
from engine.tools.review import notes

GAME = "(;GM[1]SZ[9]KM[7]C[Mine];B[ee]C[Good?](;W[aa]TE[1]SBKV[12]XY[1][2])(;W[eg]C[Or];B[cc]))"
HEX = "(;GM[11]SZ[3];B[b2];W[a1])"


@pytest.fixture
def game(tmp_path):
    (path := tmp_path / "game.sgf").write_text(GAME)
    return path


def names(folder):
    return sorted(each.relative_to(folder).as_posix() for each in folder.rglob("*.review*"))


@pytest.mark.slow
def test_comments_variations_and_marks_are_kept(review):
    root = review(GAME, "--visits", 16).record
    first = root.children[0]
    played, users, ours = first.children
    assert root.get("C").startswith("Mine\n\nMiai")
    assert first.get("C").startswith("Good?\n\nMiai")
    assert (played.get("SBKV"), "BM" in played.properties) == ("12", False)
    assert [node.properties for node in users.walk()] == [{"W": ["eg"], "C": ["Or"]}, {"B": ["cc"]}]
    assert "Better" in ours.get("C")
    notes.remove_notes(root)
    assert sgf.serialise(root) == sgf.serialise(sgf.parse(GAME.encode())[0])


@given(st.none() | st.text("a \n]\\:白"), st.text("a \n]\\:白", min_size=1))
def test_notes_come_out_again_and_leave_what_the_user_wrote(before, since):
    root = sgf.Node({"SZ": ["9"]} | ({} if before is None else {"C": [before]}))
    root.add_child(B="aa")
    notes.add_comment(root, "Miai: a note")
    notes.add_property(root, "SBKV", "50")
    kept = notes.add_move(root, "B", "bb")
    notes.add_move(kept, "W", "cc")
    notes.add_move(root, "B", "dd")
    kept.properties["C"] = [since]
    [root] = sgf.parse(sgf.serialise(root).encode())
    notes.remove_notes(root)
    assert root.properties.get("C") == (None if before is None else [before])
    assert root.properties.keys().isdisjoint({"SBKV", notes.RECEIPT})
    assert [node.properties for node in root.walk()][1:] == [
        {"B": ["aa"]},
        {"B": ["bb"], "C": [since]},
    ]


@pytest.mark.slow
def test_an_untouched_review_is_replaced_and_is_no_game_of_the_folder(run, game, tmp_path):
    run(tmp_path)
    first = game.with_suffix(".review.sgf").read_bytes()
    assert run(tmp_path) == 0
    assert names(tmp_path) == ["game.review.html", "game.review.sgf"]
    assert game.with_suffix(".review.sgf").read_bytes() == first


@pytest.mark.slow
def test_a_review_of_a_review_piles_up_nothing(run, game):
    run(game)
    run(first := game.with_suffix(".review.sgf"))
    assert game.with_suffix(".review-2.sgf").read_bytes() == first.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "edit"),
    [
        ("sgf", lambda data: data.replace(b"Good?", b"Bad!")),
        ("sgf", lambda data: data.replace(b"Black wins", b"I think Black wins", 1)),
        ("sgf", lambda data: data + b"Show this to the club"),
        ("sgf", lambda data: b"not even a game"),
        ("html", lambda data: data.replace(b"<main>", b"<main>My notes")),
        ("html", lambda data: data + b"My notes"),
    ],
)
def test_a_review_that_the_user_has_changed_is_left_alone(run, game, tmp_path, kind, edit):
    run(game)
    path = game.with_suffix(f".review.{kind}")
    path.write_bytes(edited := edit(path.read_bytes()))
    assert run(game) == 0
    assert path.read_bytes() == edited
    assert names(tmp_path)[:2] == ["game.review-2.html", "game.review-2.sgf"]


@pytest.mark.slow
def test_a_bad_file_costs_only_itself(run, game, tmp_path, capsys):
    (tmp_path / "club").mkdir()
    (tmp_path / "club/hex.SGF").write_text(HEX)
    bad = {
        "a-cut": (GAME[:30], "cut short"),
        "blank": ("", "no SGF game"),
        "chess": ("(;GM[3])", "another game"),
        "huge": ("(;SZ[52])", "52"),
        "illegal": ("(;SZ[9]AB[aa];W[aa])", "at move 1"),
        "komi": ("(;KM[1e30])", "at most 1,000"),
        "long": ("(;SZ[9]" + ";B[];W[]" * 1001 + ")", "at most 2,000 moves"),
        "many": ("(;SZ[9])" * 201, "files of 200"),
        "newer": ("(;MIAI[2])", "upgrade Miai"),
    }
    for name, (text, _) in bad.items():
        (tmp_path / f"{name}.sgf").write_text(text)
    (tmp_path / "._game.sgf").write_bytes(b"\0")
    assert run(tmp_path, "--out", tmp_path / "out") == 1
    errors = [line for line in capsys.readouterr().err.splitlines() if "error" in line]
    for error, (name, (_, cause)) in zip(errors, bad.items(), strict=True):
        assert f"{name}.sgf" in error
        assert cause in error
    stems = "out/club/hex", "out/game"
    assert names(tmp_path) == [f"{s}.review.{kind}" for s in stems for kind in ("html", "sgf")]


@pytest.mark.slow
def test_a_collection_keeps_the_game_that_it_cannot_review(review, capsys):
    reviewed = review(f"{GAME}(;GM[3]C[Chess]){HEX}")
    assert reviewed.status == 1
    assert "game 2 of 3" in capsys.readouterr().err
    assert [(game["number"], game["board"]["game"]) for game in reviewed.games] == [
        (1, "go"),
        (3, "hex"),
    ]
    assert sgf.read(reviewed.page.with_suffix(".sgf"))[1].get("C") == "Chess"


@pytest.mark.slow
def test_games_of_one_name_do_not_share_a_review(run, game, tmp_path):
    (tmp_path / "club").mkdir()
    (other := tmp_path / "club/game.sgf").write_text(GAME.replace("Mine", "Theirs"))
    assert run(game, other, game, "--out", tmp_path / "out") == 0
    assert len(names(tmp_path)) == 4


def test_what_cannot_be_done_is_said(run, tiny, game, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    for words, cause in [
        ([game, "--weights", tiny["hex"]], "it is a game of Go"),
        ([game, "--out", game / "below"], "cannot write in"),
        ([tmp_path / "empty"], "holds no game record"),
        ([tmp_path / "missing.sgf"], "No such file"),
    ]:
        assert run(*words) == 1
        assert cause in capsys.readouterr().err
    with pytest.raises(MiaiError, match=r"missing\.onnx"):
        run(game, "--weights", tmp_path / "missing.onnx")
    assert names(tmp_path) == []


@pytest.mark.slow
def test_a_terminal_shows_a_progress_bar(tiny, game):
    termios = pytest.importorskip("termios")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    options = "--weights", tiny["go"], "--precision", "fp32", "--visits", "2"
    command = sys.executable, "-m", "engine", "review", game, *options
    said = subprocess.check_output(command, stderr=terminal, text=True)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # how Linux reports the end
        while block := os.read(screen, 4096):
            shown += block
    os.close(screen)
    assert b"0/3 [" in shown
    assert "game.sgf: 2 moves." in said
    assert said.endswith("game.review.html\n")


def test_a_broken_game_costs_only_itself_and_assumptions_are_said(review, capsys):
    reviewed = review(f"{GAME}\n(;GM[1]C[bob [3k]: hi])\n(;GM[1]SZ[9]RU[Japanese];B[ee])")
    said = capsys.readouterr()
    assert [game["number"] for game in reviewed.games] == [1, 3]
    assert "game.sgf, game 2: bad SGF at line 2" in said.err
    no_komi = "The record gives no komi, so it is taken to be 6.5."
    assert reviewed.games[1]["assumptions"] == [no_komi]
    assert no_komi in said.out


def test_an_archive_is_reviewed_within_the_output_folder(run, tmp_path, capsys):
    (folder := tmp_path / "in").mkdir()
    with zipfile.ZipFile(folder / "club.zip", "w") as archive:
        for name in ("may/a.sgf", "../../b.sgf", "/c.sgf", "C:\\d.sgf", "nul.sgf", "notes.txt"):
            archive.writestr(name, HEX)
    (folder / "photo.jpg").touch()
    assert run(folder, "--out", tmp_path / "out") == 0
    inside = tmp_path / "out/club.review"
    pages = sorted(page.relative_to(inside).as_posix() for page in tmp_path.rglob("*.review.html"))
    assert pages == [f"{stem}.review.html" for stem in ("C_/d", "_nul", "b", "c", "may/a")]
    passed = [line for line in capsys.readouterr().out.splitlines() if "passed over" in line]
    assert ["photo.jpg" in passed[0], "club.zip/notes.txt" in passed[1]] == [True, True]


def test_the_longest_name_can_be_saved(run, tmp_path):
    (tmp_path / f"{'棋' * 83}.sgf").write_text(HEX)
    assert run(tmp_path) == 0
    assert names(tmp_path) == [f"{'棋' * 76}.review.{kind}" for kind in ("html", "sgf")]
