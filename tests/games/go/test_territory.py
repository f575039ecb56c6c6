"""Counting finished games. In diagrams, x and o are alive, and b and w dead."""

import re

import numpy as np
import pytest

from engine.games.colour import Colour
from engine.games.go.rules import RULE_SETS, Rules, Scoring, Tax
from engine.games.go.scoring import count

JAPANESE = RULE_SETS["japanese"]


def grid(diagram):
    return np.array([list(row) for row in diagram.split()])


def colours(cells, black, white):
    return (np.isin(cells, list(black)) + 2 * np.isin(cells, list(white))).astype(np.int8)


def counted(cells, rules):
    return count(colours(cells, "xb", "ow"), np.isin(cells, ["b", "w"]), rules)


# On the left, one eye each and a shared liberty. Then Black with a prisoner, and White.
SEKI = grid("""
    .x.o.ox...xo..
    xxxooox.w.xo..
    oooxxxx...xo..
    ..ooxxx...xo..
    ...oxxx...xo..
""")


@pytest.mark.parametrize(
    ("rules", "black", "white"),
    [
        (Rules(), 21 + 15 + 1, 16 + 15 + 1),
        (Rules(tax=Tax.SEKI), 21 + 15, 16 + 15),
        (Rules(tax=Tax.ALL), 21 + 15 - 2, 16 + 15 - 4),
        (Rules(scoring=Scoring.TERRITORY), 15 + 1 + 1, 15 + 1),
        (JAPANESE, 15 + 1, 15),
    ],
)
def test_each_kind_of_scoring(rules, black, white):
    result = counted(SEKI, rules)
    assert result.points == {Colour.BLACK: black, Colour.WHITE: white}
    assert result.seki.sum() == 9
    assert result.seki[:2, :6].sum() == 9


def test_a_false_eye_is_area_but_not_territory():
    cells = grid("...x.xo.. ...xxoo.. ...xoo... ...xo....")
    assert counted(cells, Rules()).owner[0, 4] == Colour.BLACK
    assert counted(cells, JAPANESE).owner[0, 4] == 0


def test_an_empty_board_is_nobodys():
    assert counted(grid("... ..."), Rules()).points == {Colour.BLACK: 0, Colour.WHITE: 0}


@pytest.mark.slow
def test_public_diagrams_in_every_orientation(data):
    paths = sorted((data / "scoring" / "goscorer").glob("*.txt"))
    assert paths
    for path in paths:
        diagrams = dict(re.findall(r"([A-Z ]+):\n([^:]*)\n(?=[A-Z ]+:)", path.read_text()))
        board, territory, seki = (grid(diagrams[name]) for name in ("BOARD", "TERRITORY", "SEKI"))
        for turns in range(4):
            board, territory, seki = (
                a.T if turns % 2 else a[::-1] for a in (board, territory, seki)
            )
            result = counted(board, JAPANESE)
            assert (result.owner == colours(territory, "z", "a")).all(), path.name
            assert (result.seki == np.isin(board, ["x", "o"]) & (seki == board)).all(), path.name
