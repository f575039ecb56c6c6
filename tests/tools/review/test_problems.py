"""Mistakes as problems: the costs of their moves, and replaying them in a browser."""

import numpy as np
import pytest

from engine.tools.review import problems

pytestmark = pytest.mark.slow

# White's move 4, in the corner, is a mistake.
GAME = "(;SZ[9]KM[7];B[de];W[ee];B[ed];W[aa];B[ai])"
CENTRE = 40


@pytest.fixture(scope="module")
def reviewed(review):
    return review(GAME, "--visits", 16)


def answers(game, number):
    [problem] = (each for each in game["problems"] if each["number"] == number)
    return {answer["moves"][0]: answer for answer in problem["answers"]}


def press_on(page, point):
    row, column = divmod(point, 9)
    box = page.locator("#board .grid").bounding_box()
    page.mouse.click(box["x"] + column * box["width"] / 8, box["y"] + row * box["height"] / 8)
    return page.text_content("#feedback")


def test_every_legal_move_has_a_cost(reviewed):
    [game] = reviewed.games
    costs = {move: answer["loss"] for move, answer in answers(game, 4).items()}
    assert set(costs) == set(range(82)) - {39, 31, CENTRE}
    assert costs[0] == game["positions"][4]["loss"]
    assert costs[game["positions"][3]["lines"][0]["moves"][0]]["points"] == 0
    points = np.array([costs.get(move, {"points": np.nan})["points"] for move in range(81)])
    edge, middle = points[:9], points.reshape(9, 9)[2:7, 2:7]
    assert edge.min() > 3
    assert edge.mean() > np.nanmean(middle) + 2


def test_a_point_that_is_missed_again_and_again_is_one_problem(review):
    text = "(;SZ[9]KM[7]AB[dd][ed][fd][ce][ge][df][ff]AW[de][ee][fe][dg][fg][cf][gf][cd][gd][eh]"
    [game] = review(f"{text}PL[B];B[aa];W[ia];B[ai];W[ii];B[ba])", "--visits", 16).games
    best = {n: game["positions"][n - 1]["lines"][0]["moves"][0] for n in game["mistakes"] if n % 2}
    asked = [best[each["number"]] for each in game["problems"] if each["number"] % 2]
    assert len(best) > len(asked) == len(set(best.values()))


def test_with_no_time_only_the_likeliest_moves_are_tried(review):
    [game] = review(GAME, "--move-time", 0).games
    assert {len(each["answers"]) for each in game["problems"]} == {2 + problems.FIRST_ROUND}


def test_a_problem_gives_no_hint_and_then_tells_what_a_move_costs(visit, reviewed):
    [game], page = reviewed.games, visit(reviewed.page)
    page.keyboard.press("o")
    page.click("#rounds button:has-text('White')")
    page.click("#problems button:text-is('4')")
    assert page.locator("#board .stone").count() == 3
    assert not page.query_selector("#board :is(.hint, .owned, .flag, .number)")
    assert not any(map(page.is_visible, ["#mistakes", "#graphs", "#lines", "#slider"]))
    assert "do not allow E5" in press_on(page, CENTRE)
    assert "A9 is the move of the game" in press_on(page, 0)
    assert f"{answers(game, 4)[80]['loss']['points']:.1f} points" in press_on(page, 80)
    assert page.locator("#board .stone").count() == 4
    assert "is Miai's choice" in press_on(page, game["positions"][3]["lines"][0]["moves"][0])
    page.click("#follow")
    assert page.locator("#board .number").all_text_contents() == ["1", "2"]
    assert page.locator("#problems .missed").all_text_contents() == ["✗ 4"]
    page.click("#leave-practice")
    assert page.text_content("#move").startswith("Move 4: A9")


def test_a_problem_survives_a_reload_and_can_be_solved_by_keys(visit, reviewed):
    page = visit(reviewed.page, "#4&problem", (320, 640))
    page.keyboard.press("n")
    page.reload()
    row, column = divmod(reviewed.positions[3]["lines"][0]["moves"][0], 9)
    for key in ["Up"] * 5 + ["Left"] * 4 + ["Down"] * row + ["Right"] * column:
        page.keyboard.press(f"Arrow{key}")
    page.keyboard.press("Enter")
    assert page.locator("#problems .solved").all_text_contents() == ["✓ 4"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
