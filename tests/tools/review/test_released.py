"""A review that release 7b77a7a wrote still opens whole."""

import shutil
from pathlib import Path

import pytest

from engine.records import sgf
from engine.tools.review.notes import remove_notes

RELEASED = Path(__file__).parents[2] / "released" / "7b77a7a" / "review"


@pytest.fixture
def folder(tmp_path):
    return Path(shutil.copytree(RELEASED, tmp_path / "games"))


def test_its_notes_come_out_and_leave_the_game():
    [reviewed], [game] = (sgf.read(RELEASED / name) for name in ("game.review.sgf", "game.sgf"))
    assert sum("MIAI" in node.properties for node in reviewed.walk()) > len(game.main_line())
    remove_notes(reviewed)
    assert sgf.serialise(reviewed) == sgf.serialise(game)


def test_it_is_known_as_miais_own_and_replaced(run, tiny, folder):
    assert run(folder, "--weights", tiny["go"]) == 0
    assert len(list(folder.glob("*.review*"))) == 2
    assert "A or B is bigger" in (folder / "game.review.html").read_text(encoding="utf-8")


def test_it_can_be_reviewed_itself_with_all_that_the_user_wrote(review, tiny):
    text = (RELEASED / "game.review.sgf").read_text(encoding="utf-8")
    [game] = review(text, "--weights", tiny["go"]).games
    comments = [position["comment"] for position in game["positions"]]
    assert comments == ["A club game", "Très bien", "Why here?", "", ""]
    assert [each["steps"][0]["comment"] for each in game["variations"]] == ["A or B is bigger"]
