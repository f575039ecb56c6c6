"""The rules, and every shortcut held against a solver that knows nothing but the rules."""

import functools
import itertools
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.errors import IllegalMoveError
from engine.games.colour import Colour
from engine.games.game import Turn, as_setup
from engine.games.hex.game import Hex
from engine.games.hex.knowledge import Knowledge, study
from engine.games.hex.solver.search import Solver, TooHardError
from tests.games.hex import exhaustive

SHAPES = (3, 3, 0), (4, 4, 1), (5, 3, 1), (4, 5, 4), (5, 5, 9), (6, 6, 20)  # and the fewest stones
oracle = functools.cache(exhaustive.Solver)


def positions(width, height, fewest, count=60):
    rng = random.Random(width * height)
    while count:
        cells = rng.sample(range(width * height), rng.randint(fewest, fewest + 5))
        setup = list(map(Turn, itertools.cycle(Colour), cells))
        game = Hex(width, height, setup=setup, first=rng.choice(list(Colour)))
        if not game.is_over:
            count -= 1
            yield game


def candidates(game):
    encoder, zero = game.encoder("hex-stones", 1, knowledge=True), np.zeros(1, np.int32)
    encoder.set_root(0, game)
    return np.flatnonzero(encoder.encode(zero, np.zeros((1, 1), np.int16), zero, zero).legal[0])


@pytest.mark.slow
@given(st.integers(1, 19), st.integers(1, 19), st.randoms(use_true_random=True))
def test_a_full_board_has_the_winner_who_connected_first(width, height, rng):
    game, winners = Hex(width, height), []
    for cell in rng.sample(range(game.points), game.points):
        game.play(cell)
        winners.append(game.winner)
    assert len({winner for winner in winners if winner}) == 1
    mirrored = as_setup(Colour.BLACK + Colour.WHITE - game.stones().T)
    assert Hex(height, width, setup=mirrored).winner is game.winner.opponent


@pytest.mark.parametrize(
    ("cells", "winner"), [("c1 b2 a3", Colour.BLACK), ("a1 b2 c3", None), ("a1 b1 c1", None)]
)
def test_black_joins_top_and_bottom_along_the_short_diagonal(cells, winner):
    game = Hex(3)
    for cell in cells.split():
        game.play(game.parse_move(cell), Colour.BLACK)
    assert game.winner is winner


def test_both_swaps_and_their_undoing():
    game = Hex(5)
    game.play(game.parse_move("b4"))
    before = game.stones()
    game.play(game.swap_pieces)
    assert (game.stones().flat[game.parse_move("d2")], game.to_move) == (Colour.WHITE, Colour.BLACK)
    game.undo()
    game.play(game.swap_sides)
    assert (game.stones() == before).all() and game.to_move is Colour.WHITE
    with pytest.raises(IllegalMoveError, match="first stone"):
        game.play(game.swap_sides)


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
def test_verdicts_fill_in_and_pruning_agree_with_the_oracle(shape):
    solver, proved, filled, pruned = oracle(*shape[:2]), 0, 0, 0
    for game in positions(*shape):
        winner, known = solver.winner(game), Knowledge.new()
        assert game.verdict() in (None, winner)
        study(known, game.board)
        stones = known.filled.colour[: game.points].reshape(game.height, game.width)
        assert solver.winner(Hex(*shape[:2], setup=as_setup(stones), first=game.to_move)) is winner
        wins, kept = set(solver.winning_moves(game)), set(candidates(game).tolist())
        assert kept and bool(wins & kept) == bool(wins)
        assert game.verdict() is not game.to_move or kept <= wins
        proved += game.verdict() is not None
        filled += (stones != game.stones()).any()
        pruned += len(kept) < game.legal_moves().sum()
    assert min(proved, filled, pruned) > 5


@pytest.mark.parametrize("shape", SHAPES)
def test_the_fast_solver_finds_every_winning_move(shape):
    fast, slow = Solver(*shape[:2]), oracle(*shape[:2])
    for game in positions(*shape, count=25):
        assert sorted(fast.winning_moves(game)) == slow.winning_moves(game)


def test_the_solver_gives_up_past_its_effort():
    with pytest.raises(TooHardError):
        Solver(9, 9, effort=3).prove(Hex(9))


@pytest.mark.parametrize("seed", range(5))
def test_a_proved_win_becomes_a_chain_against_any_replies(seed):
    rng, game = random.Random(seed), Hex(9)
    while not (winner := game.verdict()):
        game.play(rng.choice(np.flatnonzero(game.legal_moves())))
    known = Knowledge.new()
    study(known, game.board)
    began = len(game.history)
    while not game.is_over:
        moves = candidates(game) if game.to_move is winner else np.flatnonzero(game.legal_moves())
        game.play(rng.choice(moves))
    assert game.winner is winner and len(game.history) - began <= 2 * known.distance + 1
