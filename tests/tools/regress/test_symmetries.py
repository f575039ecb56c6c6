"""Symmetries and frames change how a problem looks, and never its answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.hex.game import Hex
from engine.tools.regress.frame import ATTACKERS_LEAD, framed
from engine.tools.regress.position import Position, Symmetry, symmetries_of
from engine.tools.regress.questions import Move, Problem, Winner
from tests.diagrams import position, random_moves

SEEDS, SIDES = st.integers(0, 2**32), st.integers(3, 6)


def every_way(game, question):
    problem = Problem("p", "", Position.of(game), question)
    return [problem.turned(each) for each in symmetries_of(problem.position, True, True)]


def legal(game):
    return frozenset(np.flatnonzero(game.legal_moves()).tolist())


@pytest.mark.slow
@given(SEEDS, SIDES, SIDES, st.integers(0, 40), st.sampled_from([0, 2]))
def test_go_keeps_its_legal_moves_and_its_score(seed, width, height, moves, handicap):
    game = Go(width, height, komi=0.5, setup=[Turn(Colour.BLACK, n) for n in range(handicap)])
    list(random_moves(game, seed, moves))
    problems = every_way(game, Move(legal(game)))
    assert len({problem.name for problem in problems}) == (16 if width == height else 8)
    for problem in problems:
        turned = problem.position.build()
        sign = -1 if problem.name.endswith("swapped") else 1
        assert problem.question.moves == legal(turned)  # so a ko is still closed
        assert turned.area_score() == sign * game.area_score()
        assert turned.to_move.sign == sign * game.to_move.sign


@given(SEEDS, SIDES, SIDES)
def test_hex_keeps_its_winner(seed, width, height):
    game = Hex(width, height)
    list(random_moves(game, seed, game.points))
    problems = every_way(game, Winner(game.winner))
    assert [problem.name for problem in problems] == ["p", "p@3", "p@4-swapped", "p@7-swapped"]
    assert all(each.position.build().winner is each.question.winner for each in problems)


def test_symmetries_are_numbered_as_the_networks():
    game = Go(4)
    for number, table in enumerate(game.symmetries):
        assert Symmetry(number).moves(frozenset([1]), Position.of(game)) == {table[1]}


def three_in_a_row(size):
    rows = ["...OX", "OOOOX", "XXXXX"]
    return position(" ".join(row.ljust(size, ".") for row in rows + [""] * (size - len(rows))))


@pytest.mark.parametrize("size", [13, 19])
def test_in_a_frame_the_game_hangs_on_the_group(size):
    for problem in every_way(three_in_a_row(size), Move(frozenset([1]))):
        before, game = problem.position.build(), framed(problem).position.build()
        attacker = before.to_move
        assert (game.stones() == before.stones())[before.stones() != 0].all()
        assert game.to_move is attacker and problem.question.moves <= legal(game)
        assert game.pass_alive()[game.stones() != before.stones()].all()
        defenders = np.count_nonzero(game.pass_alive() == attacker.opponent)
        lead = game.points - 2 * defenders - attacker.sign * game.total_komi
        assert lead == ATTACKERS_LEAD and abs(game.komi) < 10


def test_whole_board_problems_get_no_frame():
    spread = Go(19, setup=[Turn(Colour.BLACK, 60), Turn(Colour.WHITE, 300)])
    for game, question in [
        (spread, Move(frozenset([0]))),
        (Go(19), Move(frozenset([0]))),
        (three_in_a_row(19), Winner(Colour.BLACK)),
    ]:
        assert framed(Problem("p", "", Position.of(game), question)) is None
