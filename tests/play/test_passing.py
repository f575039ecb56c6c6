"""Passing, resigning and scoring. Small letters mark dead stones."""

import json
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from engine.evaluation.network import evaluate_raw
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap
from engine.games.go.game import Go
from engine.play.go.resigning import Resigner
from engine.play.go.scoring import Scorer
from engine.play.settings import PlayerSettings
from engine.search.candidates import Summary
from tests.diagrams import cells, play, position, random_moves

FINISHED = """
    ....XO...
    .o..XO...
    ....XO.O.
    ..X.XO...
    ....XO...
    ....XO.O.
    ..X.XO...
    ....XO.x.
    ....XO..."""
UNSEALED = FINISHED.replace("....XO...", ".........", 1).replace(".o..XO...", "....XO...")


def decide(player, game):
    move = player.decide(game).move
    return "resign" if move is None else game.format_move(move)


@pytest.mark.parametrize(("rules", "lead"), [("chinese", 8.5), ("japanese", 8.5)])
def test_dead_stones_come_off_before_the_count(shipped, rules, lead):
    game, judge = position(FINISHED, rules, komi=0.5), Scorer(partial(evaluate_raw, shipped))
    assert judge.count(game)[0].tolist() == np.char.islower(cells(FINISHED)).tolist()
    assert judge.lead(game) == lead


def test_after_two_passes_tromp_taylor_counts_every_stone(shipped):
    game = play(position(FINISHED, "tromp-taylor"), "pass pass")
    assert Scorer(partial(evaluate_raw, shipped)).lead(game) == game.area_score()


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["chinese", "japanese"])
@pytest.mark.parametrize("first", Colour)
def test_it_answers_a_pass_in_a_finished_position(new_player, rules, first):
    game = play(position(FINISHED, rules, komi=0.5, first=first), "pass")
    assert decide(new_player(), game) == "pass"


def test_it_fills_no_territory_under_japanese_rules(new_player):
    assert decide(new_player(), position(FINISHED, "japanese", komi=6.5)) == "pass"


def test_it_does_not_answer_a_pass_while_a_border_is_open(new_player):
    game = play(position(UNSEALED, komi=7.5, first=Colour.WHITE), "pass")
    assert decide(new_player(), game) in ("D9", "E9", "F9", "G9")


@pytest.mark.slow
@pytest.mark.parametrize("visits", [1, 60])
def test_under_tromp_taylor_it_captures_the_dead_before_it_passes(new_player, visits):
    game, player = position(FINISHED, "tromp-taylor", komi=0.5), new_player(visits=visits)
    while not game.is_over:
        play(game, decide(player, game))
        if not game.is_over:
            play(game, "pass")
        assert len(game.history) < 60
    assert game.stones().flat[game.parse_move("B8")] != Colour.WHITE
    assert game.area_score() > 0


@pytest.mark.slow
def test_every_stone_has_the_right_status_in_most_ogs_games(shipped, data):
    right = []
    for path in sorted((data / "scoring/ogs").glob("*.json")):
        record = json.loads(path.read_text())
        board, owner = (np.array(list(map(list, record[key]))) for key in record)
        game = position(
            " ".join(
                "".join(row) for row in np.select([board == "b", board == "W"], ["X", "O"], ".")
            )
        )
        checked = (board != " ") & (owner != "*")
        dead = Scorer(partial(evaluate_raw, shipped)).verdict(game, is_final=True).dead
        right.append((dead == (np.char.upper(board) != owner))[checked].all())
    assert np.mean(right) >= 0.8


@pytest.mark.parametrize("owner", [1.0, -1.0])
def test_reading_finds_a_seki_and_a_dead_group_whatever_the_network_says(owner):
    diagram = """
        X.OOO.XO.
        XXXXXXXO.
        OOOOOOOOO
        O.O.OOOOO
        OOOOOOOOO
        XXXXXXXXX
        X.X.XXXXX
        XXXXXoooo
        XXXXXo.X."""
    game = position(diagram)

    def biased(game, symmetry):
        return SimpleNamespace(ownership=np.full(game.points, owner))

    dead, count = Scorer(biased).count(game)
    assert (dead == (cells(diagram) == "o")).all()
    assert count.seki[1, :7].all() and count.seki[0, 2:5].all()


def lost_by(points, game, win_rate=0.02):
    sign = game.to_move.sign
    return Summary(100, sign * (2 * win_rate - 1), -sign * points, -sign * points, 5, 0)


def test_it_resigns_after_three_lost_positions_in_a_row():
    game, resigner, answers = Go(9), Resigner(), []
    list(random_moves(game, 1, 40))
    for win_rate in (0.02, 0.02, 0.2, 0.02, 0.02, 0.02):
        answers.append(resigner.gives_up(game, lost_by(8, game, win_rate), PlayerSettings()))
        list(random_moves(game, 1, 2))
    assert answers == [False] * 5 + [True]


def test_as_white_in_a_handicap_game_it_waits():
    setup = [Turn(Colour.BLACK, point) for point in fixed_handicap(6, 19, 19)]
    game = Go(setup=setup, first=Colour.WHITE)
    list(random_moves(game, 1, 100))
    assert not Resigner().gives_up(game, lost_by(90, game, 0), PlayerSettings())
    list(random_moves(game, 1, 160))
    assert Resigner().gives_up(game, lost_by(90, game, 0), PlayerSettings())
    assert not Resigner().gives_up(game, lost_by(90, game, 0), PlayerSettings(resign_below=0))
