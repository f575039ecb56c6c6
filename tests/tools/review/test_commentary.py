"""Reading a record's own marks and variations for the page."""

import pytest

from engine.games.go.rules import DEFAULT_RULES
from engine.records import sgf
from engine.tools.review import commentary
from engine.tools.review.commentary import Mark
from engine.tools.review.positions import main_line_of


def read(text):
    [root] = sgf.parse(text.encode())
    return commentary.commentary_of(main_line_of(root, DEFAULT_RULES).positions)


def last_stones(variation):
    return {point: stone for point, stone in enumerate(variation.steps[-1].stones.flat) if stone}


@pytest.mark.parametrize(
    ("text", "marks"),
    [
        ("TR[aa:ba]", [Mark("triangle", [0]), Mark("triangle", [1])]),
        ("LB[ba:1:2][ca:longer][aa:]", [Mark("label", [1], "1:2"), Mark("label", [2], "long")]),
        ("L[ba][aa]", [Mark("label", [1], "A"), Mark("label", [0], "B")]),
        ("AR[aa:ab]LN[aa]", [Mark("arrow", [0, 9])]),
        ("CR[zz][][ba]LB[nonsense]", [Mark("circle", [1])]),
        (";C[A node of its own]MA[aa]", [Mark("cross", [0])]),
    ],
)
def test_marks_belong_to_their_move_and_bad_ones_cost_only_themselves(text, marks):
    assert read(f"(;SZ[9];B[ee]{text};W[cc])").marks == [[], marks, []]


@pytest.mark.parametrize(
    ("tree", "number", "stones"),
    [
        ("(;B[ee])(;B[aa];B[ba])", 0, {0: 1, 1: 1}),
        (";B[ee](;W[cc])(;AE[ee]AW[aa]C[Suppose];B[ba])", 1, {0: 2, 1: 1}),
        (";B[ee](;AB[ii];W[cc])(;W[aa])", 1, {40: 1, 0: 2}),
        (";B[ee](;W[ee];B[cc](;W[dd])(;W[ff]))(;W[aa])", 1, {40: 1, 0: 2}),
    ],
)
def test_a_variation_starts_from_the_node_that_it_hangs_on(tree, number, stones):
    [variation] = read(f"(;SZ[9]{tree})").variations
    assert (variation.number, last_stones(variation)) == (number, stones)


def test_a_variation_is_followed_up_to_an_illegal_move():
    [variation] = read("(;SZ[9](;B[ee])(;B[aa];W[aa];B[cc]))").variations
    assert (last_stones(variation), "taken" in variation.fault) == ({0: 1}, True)


def test_variations_are_limited_and_the_shallowest_are_kept(monkeypatch):
    monkeypatch.setattr(commentary, "MAX_VARIATION_MOVES", 3)
    found = read("(;SZ[9](;B[ee])(;B[aa](;W[bb])(;W[cc]))(;B[dd];W[ff]))")
    assert [(each.parent, len(each.steps)) for each in found.variations] == [(None, 2), (None, 1)]
    assert not found.is_whole
