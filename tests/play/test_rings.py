"""The rollouts' second opinion, on rings with too many liberties for a proof."""

import numpy as np
import pytest

from engine.evaluation.go.fates import Fates
from engine.evaluation.go.rings import LEAST_SECONDS, LEAST_VISITS, Rings
from engine.games.colour import Colour
from engine.games.go.regions import adjacent
from engine.games.go.tactics.fates import find_claims
from engine.games.go.tactics.rings import find_rings
from engine.play.settings import PlayerSettings
from tests.play.blind import Blind, position

B, W = Colour.BLACK, Colour.WHITE
EYELESS = """
    . . . . . . . . . . .
    . X X X X X X X X X .
    . X O O O O O O O X .
    . X O X X X X X O X .
    . X O X . X . X O X .
    . X O X X X X X O X .
    . X O . . . . . O X .
    . X O O O O O O O X .
    . X X . X . X . X X .
    . X X X X X X X X X .
    . . . . . . . . . . .
"""
# One eye is so large that the ring is not pass-alive.
TWO_EYED = """
    X X X X X X X X X X X
    X . X X X X X X X . X
    X X O O O O O O O X X
    X X O X X X X X O X X
    X X O X . X . X O X X
    X X O X X X X X O X X
    O O O O O O O O O O O
    O . O . . . . . . . .
    O O O . . . . . . . .
    O O O . . . . . . . .
    O O O . . . . . . . .
"""
AROUND_ONE_EYE = """
    . . . . . . . . .
    . . . . . . . . .
    . X X X X X X X .
    . X O O O O O X .
    . X O . X . O X .
    . X O O O O O X .
    . X X X X X X X .
    . . . . . . . . .
    . . . . . . . . .
"""
AROUND_NINE_STONES = """
    . . . . . . . . .
    . . . . . . . . .
    . X X X X X X . .
    . X O O O O X . .
    . X O . . O X . .
    . X O O O X X . .
    . X X X X X . . .
    . . . . . . . . .
    . . . . . . . . .
"""


def doubted(game, ownership, visits=LEAST_VISITS, seconds=LEAST_SECONDS):
    rings = Rings(game.rollouts(np.random.default_rng(0), PlayerSettings.rollout_policy))
    rings.read(game, ownership, visits, seconds)
    return rings.doubted


def all_alive(game):
    stones = game.stones().ravel()
    return (stones == B).astype(float) - (stones == W)


@pytest.mark.slow
@pytest.mark.parametrize("owner", Colour)
@pytest.mark.parametrize("threads", [1, 2])
def test_a_dead_ring_changes_the_win_rate_and_the_ownership(new_player, owner, threads):
    diagram = EYELESS if owner is W else EYELESS.translate(str.maketrans("XO", "OX"))
    game = position(diagram, owner, komi=-owner.sign * 50.5)
    blind, helped = (
        new_player(Blind(), visits=100, threads=threads, network_only=only).analyse(game)
        for only in (True, False)
    )
    ring = game.stones().ravel() == owner
    assert owner.sign * helped.root.value < -0.5 < 0.5 < owner.sign * blind.root.value
    assert owner.sign * helped.ownership[ring].mean() < -0.5
    assert owner.sign * blind.ownership[ring].mean() > 0.5


def test_a_ring_is_doubted_only_if_it_dies_and_the_network_has_not_seen_that():
    dead, alive = position(EYELESS, W), position(TWO_EYED, B)
    assert [ring.owner for ring in doubted(dead, all_alive(dead))] == [W]
    assert not doubted(dead, np.ones(dead.points))
    assert W in [ring.owner for ring in find_rings(alive)]
    assert not doubted(alive, all_alive(alive))


@pytest.mark.parametrize("limit", [{"visits": LEAST_VISITS - 1}, {"seconds": LEAST_SECONDS / 2}])
def test_a_quick_move_plays_no_rollouts(limit):
    game = position(EYELESS, W)
    assert not doubted(game, all_alive(game), **limit)


def winners(game, doubts, visits=400):
    fates = Fates()
    assert fates.choose(game, all_alive(game), visits, seconds=1)
    fates.read(game, [ring for ring in find_rings(game) if ring.owner is doubts])
    return [fate.winner for fate in fates.proved]


@pytest.mark.slow
def test_only_a_large_capture_proves_a_doubted_ring_alive():
    large, small = position(AROUND_ONE_EYE, W), position(AROUND_NINE_STONES, W)
    assert winners(large, doubts=None) == winners(large, doubts=B) == [B]
    assert winners(small, doubts=None) == [B]
    assert winners(small, doubts=B) == []


def test_a_proof_that_relies_on_a_doubted_ring_reads_all_its_liberties():
    game = position(AROUND_ONE_EYE, W)
    claim = find_claims(game, all_alive(game), nodes=0)[0]
    ring = game.stones() == B
    liberties = adjacent(ring) & (game.stones() == 0)
    assert not claim.region[liberties].all()
    assert claim.doubting(game, B, ring).region[liberties].all()
    assert claim.doubting(game, W, game.stones() == W) is claim


@pytest.mark.slow
def test_a_doubted_ring_is_read_further(monkeypatch):
    monkeypatch.setattr("engine.evaluation.go.fates.NODES_A_VISIT", 1)
    game = position(AROUND_ONE_EYE, W)
    too_few = max(visits for visits in range(1, 25) if not winners(game, None, visits))
    assert winners(game, doubts=B, visits=too_few) == [B]


def test_a_loop_with_a_gap_is_no_ring():
    broken = position(EYELESS.replace("X O . . . . . O X", "X . . . . . . O X"), W)
    assert W not in [ring.owner for ring in find_rings(broken)]
