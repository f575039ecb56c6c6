"""The page in headless Chromium, opened as a file with the network off."""

import importlib.util
import shutil

import pytest

from engine.records import sgf

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
]
NAME = "</title></script><b id=bold>$style &amp; 李"
COMMENT = "<!-- <script>document.title = 1</script>\n<img src=x> ] \\ \N{LINE SEPARATOR}${1}"
# White's two corner moves are mistakes, and move 5 captures the first of them.
GO = "(;GM[1]SZ[9]KM[7]RE[B+R];B[ee];W[aa];B[ba];W[ii];B[ab])"
HEX = "(;GM[11]SZ[3];B[b2];W[b1];B[a1];W[c1];B[c3];W[a2];B[b2])"


@pytest.fixture(scope="module")
def browser(require):
    require(importlib.util.find_spec("playwright"), "needs Playwright: install the dev extra")
    names = "chromium", "chromium-browser", "google-chrome"
    path = require(next(filter(None, map(shutil.which, names)), None), "needs Chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET).new_page(offline=True)


@pytest.fixture(scope="module")
def reviewed(review):
    [root] = sgf.parse(GO.encode())
    root.properties |= {"PB": [NAME], "PW": ["W" * 200], "EV": [NAME]}
    root.children[0].properties["C"] = [COMMENT]
    return review(f"{sgf.serialise(root)}{HEX}(;SZ[19])", "--visits", 16)


@pytest.fixture
def page(browser, reviewed):
    """Every test also checks that the page asks for nothing, and reports no error."""
    trouble, address = [], reviewed.page.as_uri()
    listeners = {
        "pageerror": lambda error: trouble.append(error),
        "console": lambda message: trouble.append(message.text),
        "request": lambda request: request.url == address or trouble.append(request.url),
    }
    browser.goto("about:blank")
    for event, listener in listeners.items():
        browser.on(event, listener)
    browser.set_viewport_size({"width": 1280, "height": 720})
    browser.goto(address)
    yield browser
    for event, listener in listeners.items():
        browser.remove_listener(event, listener)
    assert not trouble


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
    steps = reviewed.positions[1]["lines"][0]["steps"]
    assert set(stones(page)) == {40, *(step["move"] for step in steps)}
    press(page, *["ArrowLeft"] * (len(steps) - 1))
    assert stones(page) == {40: "black", steps[0]["move"]: "white"}
    page.click("#leave-line")
    assert stones(page) == {40: "black", 0: "white"}


def test_the_graphs_answer_the_pointer(page):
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


def test_a_lone_games_title_stays_text(browser, review):
    browser.goto(review(f"(;SZ[9]PB[{NAME}])").page.as_uri())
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
    assert press(page, "End", "n", "b") == "Start"
    assert stones(page)


@pytest.mark.parametrize("place", ["1-2", "2-3"])
def test_nothing_is_wider_than_a_phone(page, reviewed, place):
    page.set_viewport_size({"width": 320, "height": 640})
    page.goto(f"{reviewed.page.as_uri()}#{place}")
    page.wait_for_selector(f"#move:has-text('Move {place[-1]}')")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
