"""Claims about fights, on shapes whose status every player knows."""

import numpy as np
import pytest

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import as_setup
from engine.games.go.game import Go
from engine.games.go.regions import adjacent
from engine.games.go.tactics.fight import FightReader

SIDE, NODES = 11, 200_000
B, W = Colour.BLACK, Colour.WHITE


def enclosed(eye, first):
    """A white group with this eye and no other liberty, and its region."""
    space = np.zeros((SIDE, SIDE), bool)
    for row, line in enumerate(eye.split()):
        space[4 + row, 4 : 4 + len(line)] = [mark == "." for mark in line]
    group, wall = np.zeros_like(space), np.zeros_like(space)
    rows, columns = np.nonzero(space)
    group[3 : rows.max() + 2, 3 : columns.max() + 2] = True
    wall = adjacent(group) & ~group
    stones = W * (group & ~space) + B * wall
    return Go(SIDE, setup=as_setup(stones), first=first, handicap=0), group


def read(eye, first):
    game, region = enclosed(eye, first)
    reader, target = FightReader(), int(region.argmax())
    reader.enter(game, region, NODES)
    return reader.winner(game, target), reader.moves_that_prove(game, target, first).sum()


@pytest.mark.parametrize("eye", ["...", ".. .#", "... #.#", "... ..#", "#.# ... #.#"])
def test_an_unsettled_eye_lives_with_the_move_and_dies_by_its_one_vital_point(eye):
    assert read(eye, B) == (B, 1) and read(eye, W)[0] is W


@pytest.mark.parametrize(
    ("eye", "winner"), [("..", B), (".. ..", B), ("....", W), ("... ...", W), (".#.", W)]
)
def test_a_settled_eye_has_one_winner_whoever_starts(eye, winner):
    assert {read(eye, first)[0] for first in (B, W)} == {winner}


def test_with_too_few_nodes_nothing_is_proved():
    game, region = enclosed("... ...", B)
    (reader := FightReader()).enter(game, region, nodes=3)
    assert reader.winner(game, int(region.argmax())) is None and reader.is_spent
    with pytest.raises(MiaiError, match="target"):
        reader.winner(game, 0)


def chase(black, white):
    """Whether White's first stone gets away, with Black to move."""
    game = Go(SIDE, handicap=0)
    for colour, names in (B, black), (W, white):
        for name in names.split():
            game.play(game.parse_move(name), colour)
    reader = FightReader()
    reader.enter(game, np.ones((SIDE, SIDE), bool), NODES, enough=5)
    escapes = reader.proves(game.with_turn(B), game.parse_move(white.split()[0]), W)
    assert not reader.is_spent
    return escapes


def test_a_chase_reads_a_ladder_its_breaker_and_a_net():
    assert not chase("C4 D3 E3", "D4")
    assert chase("C4 D3 E3", "D4 J9 B8")
    assert not chase("C4 D3 E3 C5 F3", "D4 J9 B8")
