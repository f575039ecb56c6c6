"""A bot's log, its records and its chat."""

import re
import shutil
from pathlib import Path

import pytest

from engine.protocols.gtp import log
from engine.records import sgf
from gtp_tests.process import Gtp, HexGtp

pytestmark = pytest.mark.slow

TIME = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d,\d{3}"
STANDING = r"Black wins \d+\.\d%, [BW]\+\d+\.\d"


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("bot")


@pytest.fixture(scope="module")
def shared_bot(tiny, home):
    options = "--log-dir", "logs", "--sgf-dir", "games", "--kgs-chat", "--resign-below", 0
    with Gtp(tiny, "--visits", 4, *options, folder=home) as engine:
        yield engine


@pytest.fixture
def bot(shared_bot, home):
    # A game that has ended is never taken for the start of the next.
    shared_bot.send("play b resign", "boardsize 9", "kgs-time_settings none")
    shutil.rmtree(home / "games", ignore_errors=True)
    return shared_bot


def saved(bot, home):
    bot.send("name")  # records are written after the reply
    bot.send("name")
    return [sgf.read(path)[0] for path in sorted((home / "games").glob("*.sgf"))]


def moves(root):
    return root.main_line()[1:]


def test_the_log_has_the_traffic_and_each_move(bot, home):
    move = bot.send("kgs-time_settings byoyomi 600 30 5", "play b E5", "genmove w")
    bot.ask("nonsense")
    bot.send("name")
    (path,) = (home / "logs").iterdir()
    expected = [
        "> genmove w",
        rf"  move 2 W {move}: {STANDING}; visits \d+, time \S+ s, clock \S+ s \+ 5 x 30 s; line .+",
        f"< = {move}",
        "> nonsense",
        r"< \? unknown command",
    ]
    text = re.sub(f"{TIME}   game .*\n", "", path.read_text())
    assert re.search("\n".join(f"{TIME} {line}" for line in expected), text)


def test_a_game_is_saved_as_it_goes(bot, home):
    bot.send("play b E5")
    assert saved(bot, home) == []
    bot.send("genmove w")
    (root,) = saved(bot, home)
    theirs, ours = moves(root)
    assert (root.get("PW"), root.get("PB"), root.get("RE")) == ("Miai", "", "")
    assert theirs.properties == {"B": ["ee"]}
    assert 0 <= float(ours.get("SBKV")) <= 100
    assert re.match(STANDING, ours.get("C"))


@pytest.mark.parametrize(
    ("ending", "result"),
    [("play b resign", "W+R"), ("cgos-gameover B+Time", "B+T"), ("kgs-game_over", "")],
)
def test_a_stated_result_is_kept(bot, home, ending, result):
    bot.send("play b E5", "genmove w", ending, "clear_board")
    assert [root.get("RE") for root in saved(bot, home)] == [result]


def test_two_passes_are_counted_until_one_is_taken_back(bot, home):
    score = bot.send("genmove b", "play w pass", "play b pass", "final_score")
    assert saved(bot, home)[0].get("RE") == score
    bot.send("undo")
    (root,) = saved(bot, home)
    assert (root.get("RE"), len(moves(root))) == ("", 2)


def test_a_replay_continues_the_record_and_another_game_does_not(bot, home):
    move = bot.send("play b E5", "genmove w")
    bot.send("clear_board", "play b E5", f"play w {move}", "play b pass", "genmove w")
    (root,) = saved(bot, home)
    assert ["C" in node.properties for node in moves(root)] == [False, True, False, True]
    bot.send("clear_board", "play b C3", "genmove w")
    assert sorted(len(moves(root)) for root in saved(bot, home)) == [2, 4]


def test_chat_tells_the_win_rate_when_asked(bot):
    assert "not moved" in bot.send("kgs-chat game ann winrate")
    bot.send("genmove b")
    assert re.fullmatch(STANDING + r"\.", bot.send("kgs-chat private ann What's the Win rate?"))
    assert bot.ask("kgs-chat game ann hello").startswith("?")


def test_hex_is_recorded_with_its_winner(tiny_hex, tmp_path):
    with HexGtp(tiny_hex, "--visits", 4, "--sgf-dir", tmp_path / "games") as bot:
        bot.send("boardsize 3", "play b a1", "play b a2", "play w b2", "play w b3", "genmove b")
        (root,) = saved(bot, tmp_path)
        assert (root.get("GM"), root.get("RE")) == ("11", "B+")
        assert "SBKV" in moves(root)[-1].properties
        assert "SBKS" not in moves(root)[-1].properties


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_costs_a_warning_and_never_the_game(tiny, tmp_path):
    (tmp_path / "games").write_text("in the way")
    options = "--log-file", "/dev/full", "--sgf-dir", tmp_path / "games", "--resign-below", 0
    with Gtp(tiny, "--visits", 4, *options) as bot:
        bot.send("boardsize 9", "genmove b", "genmove w", "name")
        assert ["Play goes on" in line for line in bot.complaints] == [True, True]
        assert "No space left" in bot.complaints[0]
        (tmp_path / "games").unlink()
        assert len(moves(saved(bot, tmp_path)[0])) == 2


def test_logs_are_capped_and_other_files_are_left_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(log, "FILE_BYTES", 2000)
    monkeypatch.setattr(log, "FOLDER_BYTES", 7000)
    (tmp_path / "miai-notes.log").write_text("x" * 10_000)
    for process in range(6):
        monkeypatch.setattr(log, "unique_stamp", lambda n=process: f"20260101-000000-{n}")
        each = log.Log(tmp_path)
        each.write("y" * 5000 + "\n" + "a line of 100%s\n" * 200)
        each.close()
    sizes = {path.name: path.stat().st_size for path in tmp_path.iterdir()}
    assert sizes.pop("miai-notes.log") == 10_000
    assert "miai-20260101-000000-5.log" in sizes
    assert max(sizes.values()) <= 2000
    assert sum(sizes.values()) <= 7000
