import numpy as np
import pytest

from engine.evaluation.rollouts import NoNetwork
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS
from engine.games.hex.game import Hex
from engine.play.request import Request
from tests.diagrams import play


def first_value(player, game):
    return player.analyse(game, Request(visits=1)).root.value


def test_a_leaf_is_worth_the_lambda_mix(new_player):
    game = play(Go(7), "A1 D4")
    network, mixed, rollouts = (first_value(new_player(rollouts=s), game) for s in (1e-9, 0.25, 1))
    assert mixed == pytest.approx(0.75 * network + 0.25 * rollouts, abs=1e-5)
    assert 8 * rollouts == pytest.approx(round(8 * rollouts), abs=1e-4)  # sixteen results
    assert abs(network - rollouts) > 0.01


def test_a_counted_game_is_not_played_on(new_player):
    game = play(Go(5, rules=RULE_SETS["tromp-taylor"], komi=0.5), "A1 pass")
    player = new_player(NoNetwork("go"), uct=True, visits=100)
    best, *_ = candidates = player.analyse(game).candidates
    passing = next(c for c in candidates if c.move == game.pass_move)
    assert (passing.summary.value, passing.summary.lead) == (1, 24.5)
    assert best.summary.value > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("game", "colour"), [(Go(5, komi=0.5), Colour.WHITE), (Hex(6), Colour.WHITE)], ids=["go", "hex"]
)
def test_plain_uct_beats_random_moves_with_no_network(new_player, game, colour):
    player, random = (
        new_player(NoNetwork(game.name), uct=True, visits=150),
        np.random.default_rng(0),
    )
    while not game.is_over and len(game.history) < 100:
        stones = np.flatnonzero(game.legal_moves()[:-1])
        if game.to_move is colour:
            game.play(player.decide(game).move)
        elif game.name == "hex" or (len(stones) and len(game.history) < 16):
            game.play(random.choice(stones))
        else:
            game.play(game.pass_move)
    assert game.is_over
    assert game.winner is colour if game.name == "hex" else player.scorer.lead(game) < 0


def test_plain_uct_has_a_komi_curve_and_survives_an_absurd_komi(new_player):
    player = new_player(NoNetwork("go"), uct=True, dynamic_komi="ml-dk")
    chances = player.komi_curve(Go(5)).chances
    assert (chances[0], chances[-1]) == pytest.approx((1, 0))
    assert (np.diff(chances) <= 0).all()
    assert np.isfinite(player.decide(Go(5, komi=1e30)).analysis.root).all()
