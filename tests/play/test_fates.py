"""The proof search beside the tree, with a network that takes every stone for alive."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, regions
from engine.games.go.tactics.fates import SMALLEST_TARGET, find_claims, find_fates
from engine.games.go.tactics.fight import FightReader
from tests.play.blind import Blind, position

B, W = Colour.BLACK, Colour.WHITE
DEAD_RING = """
    X X X X X X X . .
    X O O O O O X . .
    X O O O . O X . .
    X O O O . O X . .
    X X X O O O X . .
    . . X X X X X . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
"""
LOOSE_RING = """
    X X X X X X X . .
    X O O O O O X . .
    X O O O . O X . .
    X O O O . O X . .
    X X X O O O . O .
    X . X X X X X O .
    . . . . . . . O .
    . . . . . . . O .
    . . . . . . . . .
"""
# White has one eye of three points, and Black's wall around it has two liberties.
THIN_WALL = """
    X X X X X X X O .
    X O O O O O X O .
    X O . X . O X O .
    X O O O O O X O .
    X X X X X X X O .
    O O . O O O . O .
    . O O O . . O O .
    . . . . . . . . .
    . . . . . . . . .
"""
THREE_SPACE = """
    . . . O O X . . .
    O O O O O X . . .
    X X X X X X . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
"""
SEKI = """
    . X X X . O X . .
    O O O O O O X . .
    X X X X X X X . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
"""
# White can make one eye in the corner. Black's wall has one eye, and no liberty outside.
EYE_AGAINST_EYE = """
    . . . X . X O . O
    O O X X X X O O O
    O O X O O O O . .
    O O X O . . . . .
    O O X O . . . . .
    X X X O . . . . .
    O O O O . . . . .
    . . . . . . . . .
    . . . . . . . . .
"""
FAR_STONE = """
    O O O O . . . O X
    X O O O X X X X X
    X X X X X . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
    . . . . . . . . .
"""
# Black is a liberty behind. E1 would gain two, if White could not capture it from F1.
THROW_IN = """
    X X X X X . . . .
    X O O . X . . . .
    X O O X X . . . .
    X O O X X X X . .
    . O O X O O O . .
    . O X O O . O . .
    O O X O . . . . .
    X X X X O O . . .
    . . O O . . . . .
"""


def fates(game, ownership, nodes=30_000):
    claims = find_claims(game, ownership, nodes)
    return list(find_fates(FightReader(is_wild=True), game, claims, nodes))


def captures(game, nodes=30_000):
    return fates(game, np.zeros(game.points), nodes)


def test_a_dead_ring_changes_the_win_rate_the_lead_and_the_ownership(new_player):
    game = position(DEAD_RING, W, komi=25.5)
    blind, helped = (
        new_player(Blind(), visits=40, network_only=only).analyse(game) for only in (True, False)
    )
    ring = game.stones().ravel() == W
    assert blind.root.value < -0.5 < 0.5 < helped.root.value
    assert helped.root.lead - blind.root.lead > 1.5 * ring.sum()
    assert blind.ownership[ring].mean() < -0.5 < 0.5 < helped.ownership[ring].mean()
    assert helped.curve.at(game.komi) > 0.75


@pytest.mark.parametrize("first", Colour)
def test_either_side_finds_the_way_out(new_player, first):
    game = position(LOOSE_RING, first, komi=25.5)
    assert new_player(Blind()).decide(game).move == game.parse_move("G5")


def test_a_race_against_the_wall_goes_to_whoever_starts():
    game = position(THIN_WALL, W)
    follows = {capture.winner: capture.follows for capture in captures(game)}
    atari = game.parse_move("G4")
    assert follows[W][atari] and not follows[B][atari] and follows[B][game.pass_move]


def test_with_too_few_nodes_nothing_is_claimed():
    assert captures(position(DEAD_RING, W)) and not captures(position(DEAD_RING, W), nodes=2)


def test_a_chain_that_the_network_has_given_up_is_not_read():
    game = position(DEAD_RING, W)
    assert not fates(game, np.ones(game.points))


def test_both_chains_of_a_race_are_read_although_one_is_given_up():
    game = position(THIN_WALL, B)
    ownership = np.full((9, 9), -1.0)
    ownership[:5, :7] = 1
    assert B in [fate.winner for fate in fates(game, ownership)]


def test_a_new_stone_at_the_border_of_the_region_is_not_safe():
    assert B not in [fate.winner for fate in captures(position(THROW_IN, B))]
    assert B in [
        fate.winner for fate in captures(position(THROW_IN.replace("O O . X", "O O X X"), B))
    ]


def moves(game, found):
    return {game.format_move(move) for move in np.flatnonzero(found)}


@pytest.mark.parametrize("first", Colour)
def test_a_small_group_that_is_taken_for_alive_dies_at_its_vital_point(first):
    game, ownership = position(THREE_SPACE, first), np.ones((9, 9))
    ownership[:2, :5] = -1
    [fate] = fates(game, ownership)
    assert fate.winner is B and fate.stake[game.stones().ravel() == W].all()
    assert moves(game, fate.follows if first is B else game.legal_moves() & ~fate.follows) == {"B9"}


@pytest.mark.parametrize("first", Colour)
def test_a_small_group_that_is_taken_for_dead_lives_at_its_vital_point(first):
    game = position(THREE_SPACE, first)
    [fate] = fates(game, np.ones(game.points))
    assert fate.winner is W and (fate.stake == (game.stones().ravel() == W)).all()
    assert moves(game, fate.follows if first is W else game.legal_moves() & ~fate.follows) == {"B9"}


def test_a_seki_of_eye_against_eye_is_proved_only_within_a_wall_that_is_safe():
    game, ownership = position(EYE_AGAINST_EYE, W), np.full((9, 9), -1.0)
    ownership[:6, :3] = ownership[:2, :6] = 1
    inside = game.parse_move("A8")
    [life] = [fate for fate in fates(game, ownership) if fate.stake[inside] and fate.winner is W]
    assert moves(game, life.follows) == {"B9"}
    assert not [fate for fate in fates(game, np.ones((9, 9))) if fate.winner is W]


def test_a_chains_room_takes_in_its_own_stones_that_are_shut_in_there():
    game = position(FAR_STONE, W)
    [claim] = find_claims(game, np.ones(game.points), nodes=30_000)
    assert claim.region[game.stones() == W].all()


def test_a_way_out_is_no_proof_of_life_nor_of_death():
    game = position(THREE_SPACE.replace("X X X X X X", ". . . . X X"), B)
    ownership = np.ones((9, 9))
    game.play(game.parse_move("B9"))
    assert not fates(game, ownership)
    ownership[:2, :5] = -1
    assert not fates(game, ownership)


def test_a_seki_that_is_taken_for_a_capture_is_recounted(new_player):
    class BlackOwnsAll(Blind):
        def run(self, planes, globals_):
            outputs = super().run(planes, globals_)
            mover = np.sign(-globals_[:, 5:6])  # by its komi
            return outputs._replace(ownership=np.ones_like(outputs.ownership) * mover)

    game = position(SEKI, B, komi=7.5)
    blind, helped = (
        new_player(BlackOwnsAll(), visits=100, network_only=only).analyse(game)
        for only in (True, False)
    )
    white = game.stones().ravel() == W
    assert helped.ownership[white].mean() < -0.5 < 0.5 < blind.ownership[white].mean()


@pytest.mark.slow
@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_a_large_chain_in_atari_is_captured_on_its_last_liberty(seed):
    random, game = np.random.default_rng(seed), Go(9)
    while not (target := large_chains_in_atari(game)):
        game = Go(9) if game.is_over else game
        moves = np.flatnonzero(game.legal_moves()[:-1])
        game.play(int(random.choice(moves)) if len(moves) else game.pass_move)
    liberty = (adjacent(target[0]) & (game.stones() == 0)).argmax()
    found = [c for c in captures(game, 10**7) if c.winner is game.to_move and c.follows[liberty]]
    assert any(capture.stake[target[0].ravel()].all() for capture in found)


def large_chains_in_atari(game):
    stones = game.stones()
    chains = (c for c in regions(stones == game.to_move.opponent) if c.sum() >= SMALLEST_TARGET)
    return [chain for chain in chains if (adjacent(chain) & (stones == 0)).sum() == 1]
