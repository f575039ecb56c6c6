"""The words with which people mark problems, and the words that only look like them."""

import pytest

from engine.games.colour import Colour
from engine.records.tree import Node
from engine.tools.regress import marks

RIGHT = [
    *("RIGHT", "Nicely doneRIGHT", "CHOICERIGHT", "RIGHTBlack lives", "White is dead. RIGHT"),
    *("CORRECT", "Correct", "correct!", "Also correct.", "Correct, but not the best."),
    *("Correct\n\nIf White extends...", "Correct for this problem", "Black lives. Correct!"),
    *("Correct, but what about A?", "Correct. Wrong would be A.", "CORRECT BLACKWIN", "Right."),
    *("This is the right move.", "That's correct too", "Correct Answer 2", "Solution", "+", "✓"),
    *("Richtig!", "¡Correcto!", "Correto", "Правильно", "正解", "正解図", "黑正解", "정답입니다"),
]
WRONG = [
    *("WRONG", "Wrong.", "Incorrect", "INCORRECT", "Not correct", "NOT RIGHT", "not quite right"),
    *("This is not the correct move.", "That isn't right", "Failure 1", "WRONG WHITEWIN"),
    *("Wrong. The correct move is A.", "Wrong: White lives", "Falsch", "Nicht richtig", "Faux"),
    *("Incorrecto", "Неправильно", "Неверно", "失败", "失敗図", "不正解", "不正确"),
    *("正解ではない", "Fehler"),
    *("오답", "정답이 아닙니다", "Raté !", "Неверный ход", "答错了"),
]
NEITHER = [
    *("", "Correct?", "Is this correct?", "Almost correct", "Correction: move 3", "Not wrong"),
    *("The correct move is A.", "Correct is A", "Correct move: A", "Find the correct move."),
    *("Right side is Black's.", "Right-hand group", "Now White can't play here, right?"),
    *("COPYRIGHT 2004", "ALL RIGHTS RESERVED", "THE RIGHT SIDE", "UPPER RIGHT", "Right, or wrong?"),
    *("This is a mistake for White.", "Black can do better.", "正解是A", "정답은 A", "+3.5"),
]


def commented(text):
    return Node({"C": [text]})


@pytest.mark.parametrize(("texts", "meaning"), [(RIGHT, True), (WRONG, False), (NEITHER, None)])
def test_verdicts(texts, meaning):
    assert [text for text in texts if marks.verdict(commented(text)) is not meaning] == []


def test_a_node_name_counts_as_a_comment():
    assert marks.verdict(Node({"N": ["Correct"]}))


def test_who_is_winning():
    black = ["Black wins.", "black is winning", "Black wins by 2.5 points", "黑胜", "흑승"]
    nobody = ["Black wins?", "Black wins the capturing race.", "If Black wins, he is happy"]
    assert {marks.favoured(commented(text)) for text in black} == {Colour.BLACK}
    assert {marks.favoured(commented(text)) for text in nobody} == {None}
    assert marks.favoured(Node({"GW": ["1"]})) is Colour.WHITE
    assert marks.declared_winner(commented("START WHITEWIN")) is Colour.WHITE


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        ("DEAD", ("dead", None, None)),
        ("Black to play. The marked group is alive.", ("alive", None, None)),
        ("White's dead", ("dead", Colour.WHITE, None)),
        ("The black group at D4 is unsettled", ("unsettled", Colour.BLACK, "d4")),
        ("Status: seki", ("alive", None, None)),
        ("白死", ("dead", Colour.WHITE, None)),
        ("Alive or dead?", None),
        ("Alive?", None),
        ("The marked group is not alive.", None),
        ("黑先白死", None),  # "Black to kill": the task, not the status
    ],
)
def test_statuses(text, stated):
    assert marks.stated_status(commented(text)) == stated
