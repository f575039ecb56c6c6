import numpy as np
import pytest

from engine.errors import MiaiError
from engine.evaluation.evaluators import KomiCurve, ScoreEstimate
from engine.evaluation.go.komi_curve import curve_komis
from engine.evaluation.rollouts import NoNetwork
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.coordinates import fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.play.go.dynamic_komi import HIGHEST, METHODS, DynamicKomi, komi_rate, ml_dk, ss_b, vs_m
from engine.play.request import Request
from engine.play.settings import DYNAMIC_KOMIS, PlayerSettings
from engine.search.candidates import candidates
from tests.diagrams import play
from tests.tiny_network import tiny_model


def four_stones():
    stones = [Turn(Colour.BLACK, point) for point in fixed_handicap(4, 9, 9)]
    return Go(9, komi=0.5, setup=stones, first=Colour.WHITE)


def leading_by(lead, game):
    komis = curve_komis(game.points)
    curve = KomiCurve(komis, 1 / (1 + np.exp((komis - game.komi - lead) / 4)))
    return ScoreEstimate(np.full(game.points, (lead + game.total_komi) / game.points), curve, lead)


def test_every_choice_but_none_is_a_method():
    assert ("none", *METHODS) == DYNAMIC_KOMIS


@pytest.mark.parametrize("method", METHODS.values())
@pytest.mark.parametrize("lead", [-30, 0, 30])
def test_every_method_gives_points_to_whoever_is_behind(method, lead):
    game = four_stones()
    extra = round(method(game, 0.0, leading_by(lead, game)), 6)
    assert np.sign(extra) == np.sign(lead)
    assert abs(extra) <= abs(lead)


def test_ml_dk_makes_for_the_contended_komi_and_gives_up_as_the_board_fills():
    game, found = Go(5), leading_by(12, Go(5))
    assert found.curve.at(7.5 + ml_dk(game, 0, found) / komi_rate(game)) == pytest.approx(HIGHEST)
    assert ml_dk(play(game, "pass " * 26), 0, found) < 0.5


def test_vs_m_judges_by_the_komi_in_use():
    game = Go(9)
    assert [vs_m(game, extra, leading_by(10, game)) for extra in (3, 10, 20)] == [4, 10, 19]


def test_ss_b_counts_no_stones_under_territory_scoring():
    game = four_stones()
    found, game.rules = leading_by(20, game), RULE_SETS["japanese"]
    assert ss_b(game, 0, found) == pytest.approx(komi_rate(game) * 20)  # 4 for no compensation


def test_plans_follow_the_history_through_undo_and_pondering(shipped):
    komi = DynamicKomi(shipped.contract, PlayerSettings(dynamic_komi="vs-m"))
    game, ahead, even = Go(9), leading_by(30, Go(9)), leading_by(0, Go(9))
    for extra, moves in enumerate(["C3 G7", "C7 G3", "E5 E4"], 1):
        assert komi.now(game, ahead) == extra
        komi.plan(game, extra, ahead)
        play(game, moves)
    game.undo()
    assert komi.planned(game, moves_ago=1) == 4
    assert komi.now(game, even) == 0  # White has no plan
    game.undo()
    assert komi.now(game, even) == 3
    game.komi = 6.5
    assert komi.now(game, leading_by(0, game)) == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml-dk", "ss-m"])
def test_the_search_aims_at_another_komi_and_reports_the_real_one(new_player, method):
    player, game = new_player(dynamic_komi=method), four_stones()
    root = player.decide(game).analysis.root
    plain = new_player(dynamic_komi="none").decide(game).analysis.root
    tree = player.analyst.tree
    assert tree.node(tree.root()).average.bonus < -0.1
    assert root.value == pytest.approx(plain.value, abs=0.05)
    assert root.lead == pytest.approx(plain.lead, abs=8)
    assert game.komi == 0.5


@pytest.mark.parametrize("komis", [(), np.arange(-12.5, 28)], ids=["score", "head"])
def test_the_bonus_is_read_off_the_curve_and_costs_no_evaluation(new_player, komis):
    analyst = new_player(RuntimeNetwork(tiny_model(komis=komis).SerializeToString())).analyst
    game = Go(5, rules=RULE_SETS["aga"], komi=0.5, handicap=3)
    curve = analyst.analyse(game, Request(visits=1, extra_komi=3)).raw.curve
    own = analyst.tree.node(analyst.tree.root()).own
    assert (1 + own.value) / 2 == pytest.approx(curve.at(0.5), abs=1e-5)
    assert (1 + own.value + own.bonus) / 2 == pytest.approx(curve.at(3.5), abs=1e-5)
    assert own.bonus < 0
    assert analyst.evaluated == 1


@pytest.mark.slow
@pytest.mark.parametrize("komi", [7.5, 7, -3, 60.5])
def test_the_searched_curve_falls_through_the_win_rate(new_player, komi):
    analysis = new_player().analyse(play(Go(9, komi=komi), "E5 C4"))
    shown = [(analysis.curve, analysis.root)]
    shown += [(analysis.curve_after(each), each.summary) for each in analysis.candidates]
    for curve, summary in shown:
        assert (np.diff(curve.chances) <= 1e-6).all()
        assert curve.at(komi) == pytest.approx(summary.win_rate, abs=1e-4)
    assert analysis.curve.chances == pytest.approx(analysis.estimate.curve.chances, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("value", [-1, 1])
def test_the_curve_follows_a_win_rate_that_is_far_from_it(new_player, value):
    analysis = new_player().analyse(play(Go(9, komi=7), "E5 C4"))
    curve = analysis._replace(root=analysis.root._replace(value=value)).curve
    assert (np.diff(curve.chances) <= 1e-6).all()
    assert curve.at(7) == pytest.approx((1 + value) / 2, abs=1e-4)
    assert curve.at(-60) > 0.95 and curve.at(60) < 0.05


@pytest.mark.slow
def test_a_slight_gap_in_the_curves_tail_does_not_move_its_step(new_player):
    analysis, komis = new_player().analyse(play(Go(9, komi=5.5), "E5 C4")), curve_komis(81)
    step = KomiCurve(komis, 0.02 + 0.96 / (1 + np.exp(3 * (komis - 1))))
    estimate, root = analysis.estimate._replace(curve=step), analysis.root._replace(value=-0.999)
    curve = analysis._replace(estimate=estimate, root=root).curve
    assert curve.at(5.5) == pytest.approx(root.win_rate, abs=1e-5)
    assert curve.chances == pytest.approx(step.chances, abs=0.02)


@pytest.mark.slow
def test_a_pondered_tree_is_kept_and_one_of_another_komi_is_not(new_player):
    player, game = new_player(dynamic_komi="ml-dk"), four_stones()
    analyst = player.analyst
    game.play(player.decide(game).move)
    player.ponder(game, lambda: analyst.tree.visits[0] > 500)
    game.play(candidates(analyst.tree)[0].move)
    player.settings.visits = 2
    assert player.decide(game).analysis.root.visits > 10
    assert player.analyse(game).root.visits == 2


def test_a_method_that_the_network_cannot_serve_is_refused_only_if_chosen(new_player):
    assert new_player(NoNetwork("go")).decide(Go(3)).move is not None
    with pytest.raises(MiaiError, match="ml-dk needs a network with a komi head or a score head"):
        new_player(NoNetwork("go"), dynamic_komi="ml-dk")


def test_the_advantage_is_ours_on_both_turns_and_has_its_own_evaluations(new_player):
    shown = []

    class Watched(RuntimeNetwork):
        def run(self, planes, globals_):
            shown.append(globals_[0, 15:17].tolist())
            return super().run(planes, globals_)

    player = new_player(Watched(tiny_model().SerializeToString()), playout_doubling_advantage=2)
    shown.clear()
    player.analyse(Go(5), Request(visits=2))
    player.ponder(Go(5), lambda: True)
    player.analyst.evaluate(Go(5), Request(advantage=0))
    assert shown == [[1, 1], [1, -1], [1, -1], [0, 0]]
    with pytest.raises(MiaiError, match="except with KataGo networks"):
        new_player(playout_doubling_advantage=1)


def test_a_counted_game_keeps_its_step(new_player):
    game = play(Go(3, rules=RULE_SETS["tromp-taylor"], komi=8.5), "B2 pass")
    analysis = new_player().analyse(game)
    curve = analysis.curve_after(next(c for c in analysis.candidates if c.move == game.pass_move))
    assert [curve.at(komi) for komi in (7.5, 8.5, 9.5, 10.5)] == pytest.approx(
        [1, 1, 0, 0], abs=0.01
    )
