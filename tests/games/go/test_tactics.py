"""Ladders and pass-alive areas. In the diagrams, small letters mark the expected answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS
from tests.diagrams import cells, position, random_moves

LADDERS = {
    "runs to the edge": """
        .........
        ..X......
        .Xo......
        .X.......
        .........
        .........
        .........
        .........
        .........""",
    "meets a breaker": """
        .........
        ..X......
        .XO......
        .X.......
        .........
        .........
        .........
        .......O.
        .........""",
    "captures its way out": """
        .......
        ...XO..
        ..XOXO.
        ..X....
        .......
        .......
        .......""",
}


@pytest.mark.parametrize("name", LADDERS)
def test_ladders(name):
    caught = np.char.islower(cells(LADDERS[name]))
    assert position(LADDERS[name]).ladders().tolist() == caught.tolist()


@pytest.mark.parametrize(
    "diagram",
    [
        "bxbx. xxxx. .....",  # two eyes
        ".X.X. XX.X. .....",  # the second eye is open
        "..X.. XXX.. .....",  # one big eye
        ".X.XO XXOXO OOOO.",  # a false eye
    ],
)
def test_pass_alive(diagram):
    marked = np.char.islower(cells(diagram))
    alive = position(diagram).pass_alive() == Colour.BLACK
    assert alive[marked].all()
    assert alive.any() == marked.any()


@pytest.mark.slow
@given(st.integers(0, 9999), st.sampled_from(["chinese", "tromp-taylor"]), st.sampled_from(Colour))
def test_pass_alive_stones_survive_any_attack(seed, rules, owner):
    game = Go(6, 5, RULE_SETS[rules])
    list(random_moves(game, seed, 45))
    safe = (game.pass_alive() == owner) & (game.stones() == owner)
    for attack in range(60):
        game = game.with_turn(owner.opponent)
        list(random_moves(game, attack, 1))
    assert (game.stones()[safe] == owner).all()
