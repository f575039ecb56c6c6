"""The page in a headless browser, opened as a file with the network off."""

import copy
import re

import pytest

from engine.records import sgf
from engine.tools.review.page import render

pytestmark = pytest.mark.slow

NAME = "</title></script><b id=bold>$style &amp; 李"
COMMENT = "<!-- <script>document.title = 1</script>\n<img src=x> ] \\ \N{LINE SEPARATOR}${1}"
# White's two corner moves are mistakes, and move 5 captures the first of them.
GO = "(;GM[1]SZ[9]KM[7]RE[B+R];B[ee];W[aa];B[ba];W[ii];B[ab])"
HEX = "(;GM[11]SZ[3];B[b2];W[b1];B[a1];W[c1];B[c3];W[a2];B[b2])"
TAUGHT = """(;SZ[9]KM[7]PB[Marguerite Delacroix]PW[Takahashi Kenjirou]
;B[ee];W[ec]LB[cg:A][gg:B]TR[ee]AR[aa:cc]C[A or B is bigger]
(;B[cc];W[dc])
(;B[ba]C[Try this];W[aa]C[<b>Too deep</b>]SQ[aa](;B[ab]C[Captured])(;B[bb]C[Slow])))"""
PHONE = 390, 844


@pytest.fixture(scope="module")
def reviewed(review):
    [root] = sgf.parse(GO.encode())
    root.properties |= {"PB": [NAME], "PW": ["W" * 200], "EV": [NAME]}
    root.children[0].properties["C"] = [COMMENT]
    return review(f"{sgf.serialise(root)}{HEX}(;SZ[19])", "--visits", 16)


@pytest.fixture
def page(visit, reviewed):
    return visit(reviewed.page)


@pytest.fixture(scope="module")
def taught(review, tiny):
    return review(TAUGHT, "--weights", tiny["go"])


@pytest.fixture(scope="module")
def long_game(reviewed, tmp_path_factory):
    """The page of 250 moves, made by repeating five. Over a hundred of them are mistakes."""
    game = copy.deepcopy(reviewed.games[0])
    game["positions"] += game["positions"][1:] * 49
    game["mistakes"] = [n + 5 * (7 * lap % 50) for n in game["mistakes"] for lap in range(50)]
    return written([game], tmp_path_factory.mktemp("long"))


def written(games, folder):
    (path := folder / "page.html").write_bytes(render(games, "games"))
    return path


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def by_point(page, selector):
    script = "all => all.map(each => [Number(each.dataset.point), each.textContent])"
    return dict(page.eval_on_selector_all(f"#board {selector}", script))


def centre(element):
    box = element.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return page.text_content("#move")


def stones(page):
    script = "all => all.map(stone => [Number(stone.dataset.point), stone.classList[1]])"
    return dict(page.eval_on_selector_all("#board .stone", script))


def test_keys_step_through_the_game(page):
    assert press(page, "ArrowLeft") == "Start"
    assert press(page, "ArrowRight", "ArrowRight").startswith("Move 2: A9")
    assert stones(page) == {40: "black", 0: "white"}
    assert press(page, "End", "ArrowRight").startswith("Move 5: A8")
    assert stones(page) == {40: "black", 1: "black", 9: "black", 80: "white"}
    assert press(page, "Shift+ArrowLeft") == "Start"
    assert not page.query_selector(".owned")
    press(page, "End", "o")
    assert page.query_selector(".owned.black")


def test_a_better_line_replaces_the_mistake_until_it_is_left(page, reviewed):
    page.select_option("#side", "White")
    assert press(page, "n").startswith("Move 2")
    rows = page.eval_on_selector_all("#mistakes .chip", "all => all.map(chip => chip.ariaLabel)")
    assert set(rows) == {"White"}
    page.click("#mistakes [aria-current=true] .better")
    moves = reviewed.positions[1]["lines"][0]["moves"]
    assert set(stones(page)) == {40, *moves}
    press(page, *["ArrowLeft"] * (len(moves) - 1))
    assert stones(page) == {40: "black", moves[0]: "white"}
    page.click("#leave-line")
    assert stones(page) == {40: "black", 0: "white"}


def test_the_graphs_answer_the_pointer(page):
    page.locator("#lead-graph").scroll_into_view_if_needed()
    box = page.locator("#lead-graph").bounding_box()
    page.mouse.click(box["x"] + box["width"] - 5, box["y"] + 20)
    assert page.text_content("#move").startswith("Move 5")
    page.hover("#komi-graph")
    assert "% at komi" in page.text_content("#komi-now")


def test_names_and_comments_stay_text(page):
    press(page, "ArrowRight")
    assert page.text_content("#comment") == COMMENT
    assert NAME in page.text_content("#players")
    assert NAME in page.text_content("#facts")
    assert not page.query_selector("#bold, img")


def test_a_lone_games_title_stays_text(visit, review):
    browser = visit(review(f"(;SZ[9]PB[{NAME}])").page)
    assert browser.title().startswith(f"{NAME} vs White")
    assert not browser.is_visible("#games")


def test_each_game_of_a_collection_has_its_own_board(page):
    page.select_option("#games", index=1)
    assert press(page, "End").startswith("Move 6: a2")
    assert page.text_content("#chance-now") == "White has won"
    assert "at move 7" in page.text_content("#fault")
    assert not page.is_visible("#komi")
    assert not page.is_visible("#lead")
    page.select_option("#games", index=2)
    assert press(page, "End", "n", "b").startswith("If 1. ")
    assert stones(page)


@pytest.mark.parametrize("place", ["1-2", "2-3"])
def test_nothing_is_wider_than_a_phone(visit, reviewed, place):
    page = visit(reviewed.page, f"#{place}", (320, 640))
    page.wait_for_selector(f"#move:has-text('Move {place[-1]}')")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320


def test_the_records_variations_can_be_stepped_through(visit, taught):
    page, trunk = visit(taught.page), {40: "black", 22: "white"}
    assert texts(page, "#notes button") == ["Move 2A or B is bigger", "Move 32 variations"]
    page.click("#notes li:last-child button")
    page.click("#branches button")
    assert (page.text_content("#comment"), stones(page)) == ("Try this", trunk | {1: "black"})
    assert page.text_content("#chance-now") == "Not analysed"
    press(page, "ArrowRight")
    assert page.text_content("#comment") == "<b>Too deep</b>"
    assert list(by_point(page, ".mark.square")) == [0]
    press(page, "ArrowRight")
    assert stones(page) == trunk | {1: "black", 9: "black"}
    assert texts(page, "#branches button") == ["B8instead"]
    page.click("#branches button")
    assert page.text_content("#comment") == "Slow"
    assert stones(page) == trunk | {1: "black", 0: "white", 10: "black"}
    assert press(page, "Escape").startswith("Move 3: C7")


def test_the_records_marks_are_shown_and_miai_takes_other_letters(visit, taught):
    page = visit(taught.page, "#2")
    assert by_point(page, ".label") == {56: "A", 60: "B"}
    assert list(by_point(page, ".mark.triangle")) == [40]
    assert page.query_selector(".mark.arrow")
    assert texts(page, "#lines .tag")[0] == "X"
    assert set(by_point(page, ".hint text").values()) <= set("XYZ")
    press(page, "ArrowRight")
    assert not page.query_selector(".label, .mark")


def test_a_finger_on_a_graph_scrolls_or_drags_but_never_both(visit, long_game):
    page = visit(long_game, "#72", PHONE)
    if page.context.browser.browser_type.name != "chromium":
        pytest.skip("only Chromium's protocol can move a finger")
    fingers = page.context.new_cdp_session(page)

    def swipe(across, down):
        page.locator("#chance-graph").scroll_into_view_if_needed()
        x, y = centre(page.locator("#chance-graph"))
        for step, kind in enumerate(["touchStart", *["touchMove"] * 10, "touchEnd"]):
            touches = [{"x": x + step * across, "y": y + step * down}][: kind != "touchEnd"]
            fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
        return int(page.input_value("#slider"))

    assert swipe(1, -6) == 72
    assert swipe(8, 1) > 150
    fingers.detach()


def test_a_better_line_has_its_own_figures_and_ownership(visit, reviewed, tmp_path):
    game = copy.deepcopy(reviewed.games[0])
    best = game["positions"][1]["lines"][0]
    best |= {"chance": 41.0, "points": -1.5, "ownership": "4" * 80 + "0"}
    page = visit(written([game], tmp_path), "#2")
    press(page, "o")
    page.click("#mistakes [aria-current=true] .better")
    assert texts(page, "#chance-now, #lead-now") == ["White 59%", "W+1.5"]
    assert set(texts(page, ".whose")) == {f"after {game['board']['names'][best['moves'][0]]}"}
    assert page.get_attribute("#komi-graph", "aria-valuetext") == "White 59% at komi 7"
    assert page.locator(".owned").count() == page.locator(".owned.white").count() == 1
    press(page, "Escape")
    assert set(texts(page, ".whose")) == {""}


def test_a_press_beside_a_dot_goes_to_its_mistake(visit, long_game):
    page = visit(long_game)
    numbers = [int(text.partition(".")[0]) for text in texts(page, "#mistakes strong")]
    for index, offset in enumerate([-2, 2, 3]):
        x, y = centre(page.locator("#chance-graph .dot").nth(index))
        page.mouse.click(x + offset, y)
        assert page.input_value("#slider") == str(numbers[index])


def test_a_whole_komi_can_be_pointed_at_or_reached_by_keys(page):
    page.locator("#komi-graph").scroll_into_view_if_needed()
    page.mouse.move(*centre(page.locator("#komi-graph .dot")))
    assert page.text_content("#komi-now").endswith("at komi 7")
    page.mouse.move(0, 0)
    page.focus("#rounds button")
    assert press(page, "Shift+Tab", "ArrowLeft", "ArrowLeft") == "Start"
    assert page.text_content("#komi-now").endswith("at komi 6")
    press(page, *["ArrowLeft"] * 2, "Shift+ArrowLeft")
    assert page.text_content("#komi-now").endswith("at komi 0")


def test_a_reload_keeps_the_game_the_move_the_side_and_the_theme(page):
    page.select_option("#games", index=1)
    page.select_option("#side", "White")
    page.click("#theme")
    move = press(page, "ArrowRight", "ArrowRight", "ArrowRight")
    page.reload()
    assert (page.text_content("#move"), page.input_value("#side")) == (move, "White")
    assert move.startswith("Move 3: a1")
    assert page.evaluate("getComputedStyle(document.documentElement).colorScheme") == "dark"
    page.evaluate("localStorage.clear()")


def test_the_next_mistake_is_a_row_of_the_list(visit, long_game):
    page = visit(long_game)
    rows = sorted(int(text.partition(".")[0]) for text in texts(page, "#mistakes strong"))
    stops = [int(re.search(r"\d+", press(page, "n"))[0]) for _ in range(11)]
    assert stops == [*rows, rows[-1]]
    page.click("#all-mistakes")
    assert page.locator("#mistakes li").count() >= 100
    assert int(re.search(r"\d+", press(page, "Home", "n", "n"))[0]) < rows[1]


@pytest.mark.parametrize(
    ("chance", "why"),
    [
        (45, "B gains more points, but A wins more often."),
        (35, "B looks better, but Miai is surer of A: B had 9 visits against 90."),
    ],
)
def test_a_runner_up_with_a_better_lead_is_explained(visit, reviewed, tmp_path, chance, why):
    game = copy.deepcopy(reviewed.games[0])
    lines = game["positions"][1]["lines"]  # White's
    lines[:] = [
        lines[0] | {"moves": [20], "chance": 40, "points": -1, "visits": 90},
        lines[0] | {"moves": [60], "chance": chance, "points": -2, "visits": 9},
    ]
    assert visit(written([game], tmp_path), "#2").text_content("#why") == why


def test_shading_stops_where_the_curve_crosses_half_way(visit, reviewed, tmp_path):
    game = copy.deepcopy(reviewed.games[0])
    for position, chance in zip(game["positions"], [90, 10, 90, 10, 90, 10], strict=True):
        position["chance"] = chance
    script = """([share, above]) => {
        const graph = document.querySelector("#chance-graph");
        const { x, y, width, height } = graph.querySelector(".plot").getBBox();
        const point = new DOMPoint(x + share * width / 5, y + height / 2 - above);
        return [...graph.querySelectorAll(".area")].map((area) => area.isPointInFill(point));
    }"""
    page = visit(written([game], tmp_path))
    shaded = [page.evaluate(script, [share, above]) for share in (0.3, 0.7) for above in (2, -2)]
    assert shaded == [[True, False], [False, False], [False, False], [False, True]]


def test_a_phone_shows_whole_names_and_a_way_back_that_a_finger_can_hit(visit, taught):
    page = visit(taught.page, "#2", (320, 640))
    script = "all => all.map(cell => cell.scrollWidth <= cell.clientWidth)"
    assert page.eval_on_selector_all("#summary [scope=col]", script) == [True, True]
    press(page, "b")
    assert page.locator("#leave-line").bounding_box()["height"] >= 44


def test_what_was_assumed_is_said(visit, review, tiny):
    page = visit(review("(;SZ[9]RU[Japanese])", "--weights", tiny["go"]).page)
    assert texts(page, "#notices li") == ["The record gives no komi, so it is taken to be 6.5."]
