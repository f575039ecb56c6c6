"""What a review says of games, ordinary and odd."""

import numpy as np
import pytest

from engine.play.analyst import Analyst
from engine.records import sgf
from engine.records.games import to_game
from engine.tools.review import study
from engine.tools.review.findings import Grade, Loss

GO, HEX = "(;GM[1]SZ[9]", "(;GM[11]SZ[3]"


def judged(reviewed):
    return [number for number, position in enumerate(reviewed.positions) if position["loss"]]


def last_board(reviewed):
    board = reviewed.games[0]["board"]
    stones = np.zeros(board["width"] * board["height"], int)
    for position in reviewed.positions:
        for point, stone in position["changes"]:
            stones[point] = stone
    return stones


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moves", "number", "sign"), [(";B[ee];W[aa]", 2, 1), (";B[ee];W[eg];B[aa]", 3, -1)]
)
def test_a_move_in_the_corner_is_the_biggest_mistake(review, moves, number, sign):
    reviewed = review(f"{GO}KM[7]{moves})", "--visits", 16)
    assert reviewed.games[0]["mistakes"][0] == number
    before, after = reviewed.positions[-2:]
    assert sign * (after["chance"] - before["chance"]) > 15
    assert sign * (after["points"] - before["points"]) > 2

    played, better = reviewed.record.main_line()[-2].children
    assert "BM" in played.properties
    assert float(played.get("SBKV")) == pytest.approx(after["chance"], abs=0.06)
    assert better.get("W" if sign > 0 else "B")[0] in "cdefg"
    to_game(sgf.Node({"SZ": ["9"]}, [better]))  # its moves can be played


def test_everything_refers_to_the_records_komi(review, tmp_path):
    (config := tmp_path / "play.toml").write_text('dynamic-komi = "ml-dk"\nhuman = 1\n')
    rich, poor, poor_despite_config = (
        review(f"{GO}KM[{komi}];B[ee])", "--visits", 16, *options).positions[1]
        for komi, *options in ([-5.5], [20.5], [20.5, "--config", config])
    )
    assert poor == poor_despite_config
    assert rich["chance"] > 80 > 20 > poor["chance"]
    assert 13 < rich["points"] - poor["points"] < 39
    for position in rich, poor:  # while the curve covers every komi, and so hardly depends on it
        first, chances = position["curve"].values()
        assert chances == sorted(chances, reverse=True)
        low, high = np.interp([-5.5, 20.5], first + np.arange(len(chances)), chances)  # flat ends
        assert low > 70 > 30 > high


def test_hex_blames_only_the_move_that_threw_a_win_away(review, tiny):
    text = f"{HEX};B[b2];W[b1];B[a1];W[c1];B[c3];W[a2])"
    reviewed = review(text, "--weights", tiny["hex"], "--visits", 50)
    assert [position["chance"] for position in reviewed.positions[1:]] == [100, 100, 100, 100, 0, 0]
    assert reviewed.games[0]["mistakes"] == [5]
    assert reviewed.record.main_line()[4].children[1].get("B") == "a2"
    assert not reviewed.games[0]["hasLead"]
    assert not any({"SBKS", "LZ"} & set(node.properties) for node in reviewed.record.walk())


@pytest.mark.parametrize("options", [(), ("--network-only",)])
def test_a_finished_game_of_hex_has_its_winner(review, tiny, options):
    text = f"{HEX};B[b1];W[a1];B[b2];W[a2];B[b3];W[resign])"
    last = review(text, "--weights", tiny["hex"], *options).positions[-1]
    assert (last["chance"], last["proven"], last["isOver"], last["lines"]) == (100, True, True, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "moves", "numbers"),
    [
        (f"{GO})", 0, []),
        (f"{GO}AB[aa][bb]AW[ee]PL[W])", 0, []),
        (f"{GO}HA[2]AB[cc][gg];W[ee];B[cg])", 2, [1, 2]),
        (f"{GO}HA[2];W[ee])", 1, [1]),
        (f"{GO};B[cc];B[gg];W[ee])", 3, [2, 3]),
        (f"{GO};B[cc];W[gg];AB[ee]AE[gg];B[dd])", 3, [1, 3]),
        (f"{GO}B[cc];W[gg]B[ee])", 3, [1, 2, 3]),
        (f"{GO};B[];W[tt];B[ee];W[];B[])", 5, [1, 2, 4, 5]),
        (f"{GO}RU[tromp-taylor];B[ba];W[aa];B[ab];W[];B[])", 5, [1, 2, 3, 4, 5]),
        ("(;SZ[2];B[aa];W[bb])", 2, [1, 2]),
        ("(;SZ[25:3]KM[-400];B[tb];W[ya])", 2, [1, 2]),
        (f"{HEX})", 0, []),
        (f"{HEX};B[b1];W[swap-pieces];B[b2])", 3, [3]),
        (f"{HEX};B[b1];W[swap-sides];W[b2])", 3, [3]),
        (f"{HEX}AB[a1]AW[b1];B[c1];W[pass])", 2, [1, 2]),
        ("(;GM[11]SZ[1];B[a1])", 1, []),
        ("(;GM[11]SZ[5:2];B[a1];W[a2];B[e2])", 3, [2, 3]),
    ],
)
def test_odd_games(review, tiny, text, moves, numbers):
    game = to_game(sgf.parse(text.encode())[0])
    reviewed = review(text, "--weights", tiny[game.name])
    assert (reviewed.status, len(reviewed.positions) - 1, judged(reviewed)) == (0, moves, numbers)
    assert last_board(reviewed).tolist() == game.stones().ravel().tolist()
    assert to_game(reviewed.record).history == game.history


@pytest.mark.parametrize(
    ("facts", "komi"),
    [
        ("KM[0]", "Komi 0"),
        ("", "Komi 7.5 (assumed)"),
        ("RU[Japanese]", "Komi 6.5 (assumed)"),
        ("AB[cc][gg]", "Komi 0.5 (assumed)"),
    ],
)
def test_a_missing_komi_is_the_usual_one(review, tiny, facts, komi):
    assert komi in review(f"{GO}{facts};W[ee])", "--weights", tiny["go"]).games[0]["facts"]


@pytest.mark.parametrize("bad", ["B[ee]", "B[zz]"])
def test_a_game_is_reviewed_up_to_an_illegal_move(review, tiny, capsys, bad):
    reviewed = review(f"{GO};B[ee];W[cc];{bad}C[oops];W[gg])", "--weights", tiny["go"])
    assert (reviewed.status, len(reviewed.positions)) == (1, 3)
    for told in capsys.readouterr().err, reviewed.record.get("C"), reviewed.games[0]["fault"]:
        assert "at move 3" in told
    assert [node.get("C") for node in reviewed.record.main_line()[3:]] == ["oops", ""]


def test_no_time_at_all_still_gives_a_review(review, tiny):
    assert judged(review(f"{GO};B[ee];W[cc])", "--weights", tiny["go"], "--move-time", 0)) == [1, 2]


@pytest.mark.slow
def test_by_default_the_biggest_mistakes_are_searched_again(review, monkeypatch):
    limits, analyse = [], Analyst.analyse

    def noting(analyst, game, request):
        limits.append(request.visits)
        return analyse(analyst, game, request)

    monkeypatch.setattr(study.Effort, "of", lambda _: study.Effort(seconds=1e6, visits=10))
    monkeypatch.setattr(Analyst, "analyse", noting)
    # At so few visits, a sound first move may seem an inaccuracy.
    monkeypatch.setattr("engine.tools.review.findings.BIGGEST", 1)
    review(f"{GO}KM[7];B[ee];W[aa])")
    assert [each for each in limits if each >= 10][-5:] == [10, 10, 10, 40, 40]


@pytest.mark.parametrize(
    ("chance", "points", "grade"),
    [(0.07, 2.9, "FINE"), (0.08, 0, "INACCURACY"), (0, 6, "MISTAKE"), (0.31, 1, "BLUNDER")],
)
def test_the_worse_of_the_two_losses_gives_the_grade(chance, points, grade):
    assert Loss(chance, points).grade is Grade[grade]
