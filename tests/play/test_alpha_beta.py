"""Alpha-beta gives the values of plain minimax, in every game, and keeps to its time."""

import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import miai
from engine.games import table
from engine.games.colour import Colour
from engine.games.gomoku.game import Gomoku
from engine.games.othello.game import Othello
from engine.play.alpha_beta import WIN, AlphaBeta, leaf_value
from engine.startup.weights import shipped


def moves_of(game):
    return np.flatnonzero(game.legal_moves()).tolist()


def after(game, *moves):
    game = game.copy()
    for move in moves:
        game.play(move)
    return game


def minimax(game, depth, evaluate):
    if depth == 0 or game.is_over:
        return leaf_value(game, depth, evaluate)
    return max(-minimax(after(game, move), depth - 1, evaluate) for move in moves_of(game))


def evaluation_of(name):
    return table.load(table.entry(name).evaluation)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size", "stones", "depth"),
    [("othello", 4, 3, 5), ("gomoku", 5, 19, 4), ("hex", 3, 3, 4), ("go", 3, 6, 3)],
)
@settings(max_examples=6, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000))
def test_it_agrees_with_minimax(name, size, stones, depth, seed):
    game, random, evaluate = (
        table.game_class(name)(size),
        np.random.default_rng(seed),
        evaluation_of(name),
    )
    for _ in range(stones):
        if not (child := after(game, random.choice(moves_of(game)))).is_over:
            game = child
    choice = AlphaBeta(game, evaluate).search(random.permutation(moves_of(game)).tolist(), depth)
    assert choice.value == minimax(game, depth, evaluate)
    assert choice.value == -minimax(after(game, choice.variation[0]), depth - 1, evaluate)


def test_white_wins_4x4_othello_by_the_known_margin():
    # Perfect play ends 11 discs to 3, and the winner gets the two empty squares.
    game = Othello(4)
    search = AlphaBeta(game, evaluation_of("othello"))
    choice = search.search(moves_of(game)[:1], 20)  # the four first moves are alike
    assert after(game, *choice.variation).result() == -10
    assert choice.value < -WIN


def test_it_takes_the_quickest_win_and_blocks_a_four():
    game = Gomoku(7)
    game = after(game, *map(game.parse_move, ["A1", "A7", "B1", "B7", "C1", "C7", "D1", "G4"]))
    for mover in Colour:
        position = game.with_turn(mover)
        choice = AlphaBeta(position, evaluation_of("gomoku")).search(moves_of(position), 2)
        assert game.format_move(choice.variation[0]) == "E1"


def test_a_stopped_search_answers_from_the_depth_that_it_reached():
    game, evaluate = Othello(6), evaluation_of("othello")
    search = AlphaBeta(game, evaluate, lambda: search.nodes >= 100)
    choice = search.search(moves_of(game), 50)
    assert search.nodes == 100 and 2 <= choice.depth <= 5
    assert choice.value == -minimax(after(game, choice.variation[0]), choice.depth - 1, evaluate)


@pytest.mark.slow
def test_the_player_obeys_its_clock():
    with miai.Engine(game="gomoku", alpha_beta=50, threads=1) as engine:
        game, began = engine.new_game(), time.monotonic()
        engine.set_clock(5)
        assert engine.choose_move(game) in game.legal_moves()
        assert time.monotonic() - began < 5


@pytest.mark.slow
def test_with_a_network_one_ply_takes_the_move_of_the_best_value():
    with miai.Engine(weights=shipped("hex"), alpha_beta=1, threads=1) as engine:
        game = engine.new_game(5)
        game.play("c3")

        def blacks_chance(move):
            child = game.copy()
            child.play(move)
            return engine.evaluate(child).win_rate

        assert engine.choose_move(game) == min(game.legal_moves(), key=blacks_chance)


@pytest.mark.parametrize(("name", "good", "bad"), [("go", "C3", "A1"), ("hex", "c3", "a1")])
def test_the_simple_evaluations_prefer_the_centre(name, good, bad):
    game, evaluate = table.game_class(name)(5), evaluation_of(name)
    reply = game.parse_move("B2")
    good, bad = (evaluate(after(game, game.parse_move(move), reply)) for move in (good, bad))
    assert good > bad
