import subprocess
import sys
import time
from unittest.mock import Mock

import numpy as np
import pytest

from engine.evaluation.cache import EvaluationCache
from engine.evaluation.network import NetworkEvaluator
from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS
from engine.networks.loading import open_network
from engine.play.analyst import EarlyStop
from engine.play.clock import Budget
from engine.play.request import Request
from engine.search.evaluator import Leaves
from tests.diagrams import play
from tests.nim import Nim, finish, planted, searched
from tests.tiny_network import write_tiny_network


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    path = tmp_path_factory.mktemp("weights") / "tiny.onnx"
    return open_network(write_tiny_network(path, komis=(-10, 0, 1)), "cpu", "fp32")


def play_out(player, game, moves):
    for _ in range(moves):
        move = player.decide(game).move
        assert game.legal_moves()[move]
        game.play(move)
    return game.history


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["tromp-taylor", "aga", "japanese"])
@pytest.mark.parametrize("shape", [(2, 2), (3, 2), (4, 3)])
def test_moves_are_legal_on_boards_full_of_cycles(new_player, tiny, rules, shape):
    player = new_player(tiny, resign_below=0, threads=2)
    assert len(play_out(player, Go(*shape, RULE_SETS[rules], komi=0.5), 60)) == 60


@pytest.mark.slow
def test_a_seed_and_one_thread_repeat_exactly(new_player, tiny):
    games = [play_out(new_player(tiny, seed=seed), Go(7), 12) for seed in (1, 1, 2)]
    assert games[0] == games[1] != games[2]


@pytest.mark.slow
def test_the_tree_is_reused_only_for_the_same_game(new_player):
    def kept_visits(change):
        player, game = new_player(), Go(7)
        game.play(player.decide(game).move)
        return player.analyst.analyse(change(game) or game, Request(visits=1)).root.visits

    assert kept_visits(lambda game: None) > 1
    assert kept_visits(lambda game: setattr(game, "komi", 0.5)) == 1
    assert kept_visits(lambda game: setattr(game, "rules", RULE_SETS["aga"])) == 1
    assert kept_visits(lambda game: game.with_turn(Colour.BLACK)) == 1


def test_the_evaluator_undoes_its_symmetry_and_caches(new_player, tiny):
    game = play(Go(5), "B2 C4 D2")
    views = [new_player(tiny).evaluate_raw(game, symmetry) for symmetry in range(8)]
    for seed in range(8):
        rng, cache = np.random.default_rng(seed), EvaluationCache(1 << 20)
        evaluator = NetworkEvaluator(game, tiny, cache, rng, batch=1)
        evaluator.set_root(0, game)
        for _ in range(2):
            priors, outlooks, ownership = evaluator.evaluate(Leaves.at_roots(1))
            view = min(views, key=lambda view: np.abs(view.policy - priors[0]).max())
            assert priors[0] == pytest.approx(view.policy, abs=1e-5)
            assert ownership[0] == pytest.approx(view.ownership, abs=1e-5)
            assert outlooks[0].value == pytest.approx(view.value, abs=1e-5)
        assert evaluator.evaluated == 1


@pytest.mark.parametrize("komi", [0.25, -5, 30])
def test_the_value_is_read_off_the_komi_head_where_that_is_fine(new_player, tiny, komi):
    game = Go(5, komi=komi)
    planes, globals_ = game.inputs("katago-7")
    outputs = tiny.run(planes[None], globals_[None])
    value, curve = outputs.value[0], outputs.komi_value[0]
    expected = 0.75 * curve[1] + 0.25 * curve[2] if komi == 0.25 else value[0]
    assert (1 + new_player(tiny).evaluate_raw(game).value) / 2 == pytest.approx(expected, abs=1e-4)


def test_the_cache_is_bounded():
    cache, keys = EvaluationCache(memory=10 * 100 * 4), np.arange(1, 101)
    rows = np.repeat(keys, 100).reshape(100, 100).astype(np.float32)
    found = np.zeros_like(rows)
    assert len(cache.look_up(keys, found)) == 100
    cache.store(keys, rows)
    assert cache.look_up(keys, found).tolist() == list(range(90))
    np.testing.assert_array_equal(found[90:], rows[90:])


def test_the_cache_keeps_rows_of_several_widths():
    cache, random, stored = EvaluationCache(memory=4000 * 4), np.random.default_rng(0), []
    for batch in range(200):
        keys, width = np.arange(3) + 3 * batch, (20, 70, 170)[batch % 3]
        stored.append((keys, random.random((3, width), np.float32)))
        cache.store(*stored[-1])
        for age, (keys, rows) in enumerate(reversed(stored[-30:])):
            found = rows * 0
            missing = cache.look_up(keys, found)
            assert age > 10 or not len(missing)
            np.testing.assert_array_equal(np.delete(found, missing, 0), np.delete(rows, missing, 0))
    assert len(cache.look_up(stored[-1][0], np.zeros((3, 21), np.float32))) == 3


def test_a_search_on_another_board_leaves_the_cache_alone(new_player):
    analyst = new_player().analyst
    for size, evaluated in ((9, 1), (7, 1), (9, 0), (7, 0)):
        analyst.evaluate(Go(size))
        assert analyst.evaluated == evaluated


def test_free_handicap_goes_past_the_star_points(new_player):
    assert len(set(new_player().place_handicap(Go(9), 14)) - {81}) == 14
    assert len(set(new_player().place_handicap(Go(3), 8)) - {9}) == 8


def test_past_its_usual_time_a_search_goes_on_only_while_unclear():
    overdue = Budget(usual=1, longest=100, saves_time=True), time.monotonic() - 2
    assert EarlyStop(searched(Nim(3), 100), *overdue)()
    assert not EarlyStop(searched(Nim(100), 100), *overdue)()


@pytest.mark.parametrize(("seconds_gone", "stops"), [(1, False), (9, True)])
def test_a_search_stops_once_the_runner_up_cannot_catch_up(monkeypatch, seconds_gone, stops):
    monkeypatch.setattr(time, "monotonic", lambda: 0)
    tree = planted(Nim(3), 100)
    stopper = EarlyStop(tree, Budget(10, 20, saves_time=True), started=0)
    finish(tree, Nim(3))
    monkeypatch.setattr(time, "monotonic", lambda: seconds_gone)
    assert stopper() == stops


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "size", "encoder"), [("Go", 4, "go.features.encoder"), ("Hex", 8, "hex.encoder")]
)
def test_after_the_warm_up_no_move_waits_for_the_compiler(name, size, encoder):
    script = f"""
from numba.core.dispatcher import Dispatcher
from engine.startup.warm_up import WarmUp, plan_of
from engine.games.{name.lower()}.game import {name} as Game
from engine.networks.loading import open_network
from engine.play.player import new_player
from engine.play.settings import SHIPPED_WEIGHTS, PlayerSettings

network = open_network(SHIPPED_WEIGHTS / (Game.name + ".onnx"), "cpu", "fp32")
player = new_player(network, PlayerSettings(visits=300, threads=1, resign_below=0))
for job in plan_of(Game.name).first:
    job.run()
player.warm_up_evaluators()
WarmUp(Game.name, 1, print).finish(player, may_defer=False)
Dispatcher.compile = None
game = Game({size})
while not game.is_over and len(game.history) < 30:
    game.play(player.decide(game).move)
if Game.name == "go":
    from engine.records import games, sgf

    player.scorer.lead(game)
    for problem in ("long-groups/kill-01", "rings/kill-01"):
        [record] = sgf.read(SHIPPED_WEIGHTS.parent / "gtp_tests" / "suites" / (problem + ".sgf"))
        player.decide(games.to_game(record, before_move=1))

# A job with other types than play's would have compiled a kernel for nothing.
from engine.games.{encoder} import _encode
from engine.evaluation.network import _pack, _unpack
from engine.search import backup, reuse, search, selection

shared = _encode, _pack, _unpack, backup.back_up, selection.select, search._add, reuse.plant
assert [len(each.signatures) for each in shared] == [1] * len(shared)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_an_absurd_komi_gives_finite_values(new_player, tiny):
    game = play(Go(3, rules=RULE_SETS["tromp-taylor"], komi=1e30), "pass")
    assert np.isfinite(new_player(tiny).decide(game).analysis.root).all()


def test_forgetting_drops_the_dead_stones_and_the_resigning_streak(new_player):
    player, game = new_player(), play(Go(5), "C3 B2")
    judged, resigner = Mock(wraps=player.scorer._ownership), player._resigner
    player.scorer._ownership = judged
    player.scorer.verdict(game), player.scorer.verdict(game)
    assert judged.call_count == 1
    player.forget()
    player.scorer.verdict(game)
    assert judged.call_count == 2 and player._resigner is not resigner
