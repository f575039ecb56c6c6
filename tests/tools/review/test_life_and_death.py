"""Groups that lived or died by a mistake."""

import pytest

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.play.go.solving import Solution
from engine.records import sgf
from engine.records.games import to_game
from engine.tools.review import life_and_death
from engine.tools.review.life_and_death import Fate, fate_of

# Black's corner has three points in a row, so it lives or dies at B1.
#  4 . . . . . . . X .
#  3 O O O O O . . X .
#  2 X X X X O . . X .
#  1 . . . X O . . . .
CORNER = "(;SZ[9]KM[7]AB[ah:dh][di][hc:hh]AW[ag:eg][eh][ei][cc][ce]"
A2, B1, GROUP = 63, 73, (63, 64, 65, 66, 75)


@pytest.fixture(scope="module")
def reviewed(review):
    """Both sides play elsewhere. The solver has the time that a busy machine needs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(life_and_death, "SOLVING_TIME", 40)
        return review(f"{CORNER};B[ia];W[aa])", "--visits", 48)


@pytest.mark.slow
def test_a_lost_group_and_a_missed_kill_are_told_with_their_vital_point(reviewed):
    died, lived = (reviewed.games[0]["fates"][number] for number in "12")
    assert died["text"] == "Black's group at A2 could live with B1. Now White can kill it with B1."
    assert lived["text"] == "White could kill Black's group at A2 with B1. Now it can live with B1."
    assert (tuple(died["stones"]), died["isOwn"], lived["isOwn"]) == (GROUP, True, False)
    assert died["text"] in reviewed.record.main_line()[1].get("C")


@pytest.mark.slow
def test_the_page_rings_the_group_and_plays_the_proof(visit, reviewed):
    page = visit(reviewed.page, "#1")
    assert page.locator("#board .at-stake").count() == len(GROUP)
    assert set(page.locator("#mistakes .fate").all_text_contents()) == {"Group lost", "Kill missed"}
    page.click("#proofs button:has-text('Vital point B1')")
    assert page.query_selector(f"#board .stone.black[data-point='{B1}']")
    page.click("#proofs button:has-text('reply B1')")
    for _ in reviewed.games[0]["fates"]["1"]["punishment"]["moves"][1:]:
        page.keyboard.press("ArrowLeft")
    assert page.query_selector(f"#board .stone.white[data-point='{B1}']")


@pytest.mark.parametrize(
    ("first", "second", "is_told"),
    [
        (("alive", True), ("dead", True), True),
        (("alive", True), ("ko", True), True),
        (("alive", False), ("dead", True), False),
        (("alive", True), ("dead", False), False),
        (("dead", True), ("dead", True), False),
        (("ko", True), ("alive", True), False),
    ],
)
def test_only_a_proved_turn_for_the_worse_is_told(first, second, is_told):
    [root] = sgf.parse(f"{CORNER};B[ia])".encode())
    group = {"defender": Colour.BLACK, "target": A2, "group": GROUP}
    solutions = (Solution(B1, each, each, proved, **group) for each, proved in (first, second))
    fate = fate_of(to_game(root, 1), to_game(root), A2, lambda *_: next(solutions))
    assert bool(fate) is is_told


@pytest.mark.parametrize(
    ("defender", "results", "lines", "sentence"),
    [
        ("b", ("seki", "dead"), ((), ()), "Black's group at A2 was alive in seki. Now it is dead."),
        (
            "w",
            ("ko", "alive"),
            ((B1,), ()),
            "Black could turn White's group at A2 into a ko with B1.",
        ),
        ("b", ("alive", "ko"), ((), (B1,)), "Now White can turn it into a ko with B1."),
    ],
)
def test_kos_and_sekis_are_named(defender, results, lines, sentence):
    assert sentence in Fate(Colour.parse(defender), A2, GROUP, *results, *lines).sentence(Go(9))
