"""The index of a folder, and going on after an interruption."""

import json
import re

import pytest

from engine.tools.review import index, page, reviewer
from engine.tools.review.findings import phase_of

pytestmark = pytest.mark.slow

MOVES = "SZ[9]KM[7];B[ee];W[aa];B[eg]"  # White's move is a mistake
GAMES = {
    "a #1 100%.sgf": f"(;PB[Bo]PW[Ann]DT[2024-03-09]RE[B+R]{MOVES})",
    "2023/b.sgf": f"(;PB[ann]PW[<img src=x>]DT[2023/1/2]RE[B+2.5]{MOVES})",
    "c.sgf": f"(;PB[Bo]PW[Cy]{MOVES})(;PB[Cy]PW[Ann]DT[2024-03-10]RE[W+T]{MOVES})",
}


def write_games(folder):
    for name, text in GAMES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    return folder


def data_of(path):
    return json.loads(re.search('application/json">(.*?)</script>', path.read_text("utf-8"))[1])


def cells(tab, table):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return tab.eval_on_selector_all(f"{table} tr", script)


@pytest.fixture(scope="module")
def club(run, tmp_path_factory):
    folder = write_games(tmp_path_factory.mktemp("club"))
    assert run(folder, "--visits", 16) == 0
    return folder


@pytest.fixture
def studied(monkeypatch):
    """Lists the `games` that are searched, and presses Ctrl-C once they reach its `limit`."""
    games, study = [], reviewer.study

    def counting(*arguments):
        if len(games) == counting.limit:
            raise KeyboardInterrupt
        games.append(arguments)
        return study(*arguments)

    counting.limit, counting.games = None, games
    monkeypatch.setattr(reviewer, "study", counting)
    return counting


def test_phases_scale_with_the_board():
    assert [phase_of(n, 361) for n in (50, 51, 150, 151)] == [
        "opening",
        "middle",
        "middle",
        "endgame",
    ]
    assert [phase_of(n, 81) for n in (11, 12, 33, 34)] == ["opening", "middle", "middle", "endgame"]


def test_the_index_adds_up_the_commonest_players_games(visit, club):
    tab = visit(club / "index.html")
    assert tab.text_content("#name") == "Ann"
    assert tab.text_content("#span") == "3 games · 2023-01-02 to 2024-03-10"
    assert tab.text_content("#score") == "2 won, 1 lost"
    assert [row[-1] for row in cells(tab, "#results")] == ["1\N{EN DASH}0", "1\N{EN DASH}1"]
    assert [row[1] for row in cells(tab, "#games")[1:]] == ["Cy", "Bo", "<img src=x>"]
    assert [row[1] for row in cells(tab, "#others")[1:]] == ["Bo vs Cy"]
    losses = [each["loss"] for each in data_of(club / "c.review.html")[1]["positions"][1:]]
    opening = (losses[0]["points"] + 2 * losses[1]["points"] + losses[2]["points"]) / 4
    assert float(tab.text_content("#phases strong")) == pytest.approx(opening, abs=0.06)
    assert tab.locator("#trend .dot").count() == 3
    assert not tab.query_selector("img")


def test_the_worst_mistakes_link_to_their_moves_and_problems(visit, club):
    tab = visit(club / "index.html", size=(320, 640))
    assert tab.evaluate("document.documentElement.scrollWidth") <= 320
    tab.click("#worst .review:has-text('vs Bo')")
    tab.wait_for_selector("#move:has-text('Move 2: A9')")
    assert tab.input_value("#side") == "White"
    tab = visit(club / "index.html")
    tab.click("#worst li:has-text('vs Cy') .retry")
    tab.wait_for_selector("#task:has-text('White to play')")
    assert "Cy" in tab.text_content("#players .player")


def test_the_reader_may_choose_another_player(visit, club):
    tab = visit(club / "index.html")
    tab.select_option("#player", "Bo")
    tab.wait_for_selector("#name:text-is('Bo')")
    tab.reload()
    assert tab.text_content("#score") == "1 won, 0 lost and 1 drawn or with no result"


def test_an_index_of_200_games_shows_them_all(visit, club, tmp_path):
    game = data_of(club / "a #1 100%.review.html")[0]
    entries = [index.entry_of(club / f"{number}.html", game) for number in range(200)]
    (path := tmp_path / "index.html").write_bytes(
        page.render_index(index.describe_index(entries, tmp_path, "ann"), "club")
    )
    tab = visit(path)
    assert [tab.locator(each).count() for each in ("#games a", "#trend a", "#worst li")] == [
        200,
        200,
        12,
    ]
    assert "in the last 100" in tab.text_content("#change")


def test_a_player_is_named_in_any_case_and_an_unknown_one_is_an_error(run, club, studied, capsys):
    assert run(club, "--visits", 16, "--player", " BO") == 0
    assert data_of(club / "index.html")["player"] == "bo"
    assert run(club, "--visits", 16, "--player", "Dee") == 1
    assert "no game has a player 'Dee': the commonest are 'Ann', 'Bo'" in capsys.readouterr().err
    assert (data_of(club / "index.html")["player"], studied.games) == ("ann", [])


def test_an_interrupted_run_goes_on_where_it_stopped(run, tiny, tmp_path_factory, studied):
    whole, parts = (write_games(tmp_path_factory.mktemp("club")) for _ in range(2))
    options = "--weights", tiny["go"], "--visits", 1
    run(whole, *options)
    studied.limit = 4 + 3  # within the collection
    with pytest.raises(KeyboardInterrupt):
        run(parts, *options)
    assert len(data_of(parts / "index.html")["games"]) == 3
    studied.limit = None
    assert (run(parts, *options), len(studied.games)) == (0, 4 + 4)
    for name in ("c.review.sgf", "c.review.html"):
        assert (parts / name).read_bytes() == (whole / name).read_bytes()
    assert data_of(parts / "index.html") == data_of(whole / "index.html")


def test_a_changed_game_or_setting_is_reviewed_anew(run, tiny, tmp_path, studied):
    (game := tmp_path / "game.sgf").write_text("(;SZ[9])")
    for text, visits, searches in [("", 1, 1), ("", 1, 1), ("", 2, 2), ("C[Mine]", 2, 3)]:
        game.write_text(f"(;SZ[9]{text})")
        run(game, "--weights", tiny["go"], "--visits", visits)
        assert len(studied.games) == searches
    assert not list(tmp_path.glob("index*"))


def test_the_users_own_index_is_left_alone(run, tiny, tmp_path):
    (tmp_path / "game.sgf").write_text("(;SZ[9])")
    (tmp_path / "index.html").write_text("Our club")
    for _ in range(2):
        assert run(tmp_path, "--weights", tiny["go"]) == 0
    assert sorted(path.name for path in tmp_path.glob("index*")) == ["index-2.html", "index.html"]
    assert (tmp_path / "index.html").read_text() == "Our club"
