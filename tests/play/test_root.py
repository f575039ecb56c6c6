"""What is special about a search's root: symmetry, bans and the optimistic policy."""

import numpy as np
import pytest

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.networks.contract import Contract, Outputs
from engine.networks.network import Network
from engine.play.request import Bans, Request
from engine.play.root import is_mirrored
from tests.diagrams import play
from tests.play.blind import Blind


def vertices(analysis):
    return [analysis.game.format_move(each.move) for each in analysis.candidates]


def test_only_one_of_the_symmetric_moves_is_searched_and_all_are_shown(new_player):
    analysis = new_player().analyse(Go(5), Request(min_candidates=26))
    assert sorted(vertices(analysis)) == ["C3", "D3", "D4", "E3", "E4", "E5", "pass"]
    assert sum(each.prior for each in analysis.candidates) == pytest.approx(1, abs=1e-5)
    ownership = analysis.ownership.reshape(5, 5)
    assert ownership == pytest.approx(np.rot90(ownership))
    shown = analysis.with_symmetric_moves()
    assert len(set(vertices(shown))) == len(shown.candidates) == 26
    for twin in (each for each in shown.candidates if each.symmetry_of is not None):
        searched = next(each for each in analysis.candidates if each.move == twin.symmetry_of)
        assert (twin.summary, twin.variation[0]) == (searched.summary, twin.move)
        owner = shown.ownership_after(twin.move)[twin.move]
        assert owner == analysis.ownership_after(searched.move)[searched.move]


def test_stones_and_bans_break_a_symmetry(new_player):
    def count(game, **request):
        return len(new_player().analyse(game, Request(2, min_candidates=26, **request)).candidates)

    assert count(play(Go(5), "B2")) == 14 + 1
    assert count(play(Go(5), "B1")) == 24 + 1
    bans = Bans(Go(5))
    bans.avoid(Colour.WHITE, [1], depth=2)
    assert count(Go(5), bans=bans.depths) == 25 + 1


def test_a_player_who_is_allowed_no_move_gets_no_other(new_player):
    game, bans = play(Go(5), "C3"), Bans(Go(5))
    bans.allow(Colour.WHITE, [game.parse_move("C3")], depth=1)
    move, analysis = new_player().decide(game, Request(bans=bans.depths))
    assert move == analysis.candidates[0].move == game.pass_move
    assert not new_player().analyse(game, Request(bans=bans.depths)).candidates
    bans = Bans(game)
    bans.allow(Colour.BLACK, [game.parse_move("C3")], depth=2)
    analysis = new_player().analyse(game, Request(bans=bans.depths))
    assert {len(each.variation) for each in analysis.candidates} == {1}
    assert analysis.root.visits == 60


class Hopeful(Network):
    """Its plain policy wants to pass, and its optimistic one wants anything else."""

    contract = Contract("go", "katago-7", ("policy", "value", "optimistic_policy"), 2, 25)

    def run(self, planes, globals_):
        policy = np.zeros((len(planes), planes[0, 0].size + 1), np.float32)
        policy[:, -1] = 10
        value = np.full((len(planes), 3), (0.5, 0.5, 0), np.float32)
        return Outputs(policy, value, optimistic_policy=-policy)


def test_the_root_is_a_little_optimistic_and_the_rest_wholly(new_player):
    player, game = new_player(Hopeful()), play(Go(5), "B1")
    analysis = player.analyse(game, Request(visits=20))
    passing = next(each for each in analysis.candidates if each.move == game.pass_move)
    assert passing.summary.visits > 10 and game.pass_move not in passing.variation[1:]
    after = player.analyst.evaluate(play(game, "pass"))  # it was a leaf, and is in the cache
    for policy in (analysis.policy, after.policy):
        assert np.log(policy[-1] / policy[0]) == pytest.approx(0.8 * 10 - 0.2 * 10, abs=1e-3)


def mirrored(moves):
    game = Go(13)
    for move in range(14, 14 + 2 * moves, 2):
        game.play(move)
        game.play(game.points - 1 - move)
    return game


def test_a_mirror_is_noticed_after_many_copies_and_until_it_stops():
    assert [is_mirrored(mirrored(moves)) for moves in (0, 13, 14)] == [False, False, True]
    assert not is_mirrored(play(mirrored(20), "A1 B1"))


def test_against_a_mirror_the_search_expects_copies_and_tries_the_centre(new_player):
    def copies_and_centre(**settings):
        game = mirrored(14)
        analysis = new_player(Blind(), visits=400, **settings).decide(game).analysis
        centre = game.parse_move("G7")
        lines = [each.variation for each in analysis.candidates if len(each.variation) > 1]
        copies = [ours + theirs == game.points - 1 for ours, theirs, *_ in lines if ours != centre]
        return np.mean(copies), analysis.policy[centre]

    plain, expecting = copies_and_centre(), copies_and_centre(anti_mirror_in_play=True)
    assert expecting[0] > 0.9 > 0.1 > plain[0] and expecting[1] > 0.15 > plain[1]
