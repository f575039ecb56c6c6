from contextlib import closing

import numpy as np
import pytest
import torch

from engine.errors import IllegalMoveError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS
from engine.records import go, sgf
from engine.records.result import Result
from training.core.config import Config
from training.data import fight_labels
from training.data.batches import Views
from training.data.corpus import Corpus
from training.data.dealer import Dealer, excerpt, resized
from training.data.distillation import Distillation
from training.data.fights.fight import Verdict
from training.data.komi_labels import Opinion, fill_in, result_curve, teacher_curves
from training.data.script import Script
from training.data.supervision import Supervision
from training.data.tables import Deal, stones_of, without_history
from training.data.teacher import FEATURE_MAPS, Teacher
from training.losses.heads import FeatureMatching
from training.models.komi import KOMIS


@pytest.fixture
def corpus(records, tmp_path):
    with closing(Corpus([records], tmp_path / "index")) as corpus:
        yield corpus


@pytest.fixture(scope="module")
def katago(data):
    return Teacher(next((data / "katago").glob("g170-b6c96*")), maps=["trunk"])


def test_legal_moves_turn_with_the_planes(random_game):
    game = random_game(6, 6, 8)
    views = Views([game] * 8, np.arange(8))
    batch = views.inputs("miai-1")
    occupied = batch["planes"][:, 1:3].sum(1).reshape(8, -1) > 0
    assert not (occupied & batch["legal"][:, :-1]).any()
    assert (views.unturned(batch["legal"]) == game.legal_moves()).all()


def test_a_script_replays_its_game_with_the_handicap_and_refuses_bad_moves(random_game):
    game = Go(7)
    for move in 0, 8, 16:
        game.play(move, Colour.BLACK)
    for move in 24, 1, 2, 49, 9:
        game.play(move)
    for played in game, random_game(7, 7, 90):
        again = Go(7)
        again.play_turns(played.history)
        assert (again.history, again.total_komi) == (played.history, played.total_komi)
        assert (again.inputs("miai-1").planes == played.inputs("miai-1").planes).all()
    for move in 24, 50, -1:
        with pytest.raises(IllegalMoveError):
            Script(7, 7, turns=(*game.history, Turn(Colour.BLACK, move))).play()


def test_supervised_labels_are_for_the_mover_and_turn_with_the_board(tmp_path):
    game = Go(5, komi=0.5)
    for move in 1, 7:
        game.play(move)
    sgf.write(tmp_path / "a.sgf", go.from_game(game, RE="B+2.5"))
    with closing(Corpus([tmp_path / "a.sgf"], tmp_path / "index")) as corpus:
        batch = Supervision(corpus, "miai-1", 32, seed=0).next_arrays()
    signs = batch["globals"][:, -1]
    assert (batch["margin"] == 2.5 * signs).all()
    assert (batch["value"][:, 0] == (signs > 0)).all()
    assert (batch["komi_value"] == (np.array(KOMIS) < 3)).all()
    for planes, policy in zip(batch["planes"][signs < 0], batch["policy"][signs < 0], strict=True):
        stone, reply = divmod(planes[2].argmax(), 5), divmod(policy.argmax(), 5)
        assert np.abs(np.subtract(stone, reply)).tolist() == [1, 1]


def test_a_resignation_labels_only_the_komis_that_suit_the_winner():
    labels, known = result_curve(Result(Colour.WHITE, reason="R"), 6.5)
    assert (known == (np.array(KOMIS) >= 6.5)).all()
    assert not labels.any()


def test_a_filled_in_curve_falls_through_the_answers():
    asked = [Opinion(7.5, 0.0, 0.0, 10.0), Opinion(-2.5, 2.0, 10.0, 10.0)]
    curve = fill_in(asked)
    assert np.interp([-2.5, 2.5, 7.5], KOMIS, curve) == pytest.approx([0.881, 0.731, 0.5], abs=1e-3)
    assert (np.diff(curve) <= 0).all()
    assert (np.diff(fill_in([*asked, Opinion(9.5, 3.0, -2.0, 10.0)])) <= 0).all()


@pytest.mark.parametrize("rules", ["chinese", "japanese"])
@pytest.mark.parametrize("swept", [False, True])
def test_katagos_curve_is_even_near_the_fair_komi(katago, rules, swept):
    game = Go(9, rules=RULE_SETS[rules], komi=1.5)
    game.play(game.parse_move("E5"))
    answers = katago.judge(Views([game], np.zeros(1, int)))
    random = np.random.default_rng(0)
    [curve] = teacher_curves(katago, [game], answers, np.array([swept]), 3, random)
    assert 4 < KOMIS[np.abs(curve - 0.5).argmin()] < 10


def test_the_trunk_is_found_in_katagos_files_and_in_ours(katago, teacher_file):
    trunk = katago.judge(Views([Go(9, 7)], np.zeros(1, int)))["trunk"]
    assert trunk.shape == (1, 96, 7, 9)
    assert trunk.min() == 0
    assert Teacher(teacher_file, maps=list(FEATURE_MAPS)).map_channels == {
        "trunk": 16,
        "value_map": 4,
    }


@pytest.mark.parametrize("size", [(2, 2), (3, 25), (7, 7), (12, 9), (25, 25)])
def test_every_deal_works_on_any_size(corpus, size):
    dealer = Dealer(corpus, 0.5, np.random.default_rng(0))
    for deal in [*Deal] * 8:
        game = dealer.deal(deal, size).game
        assert (game.width, game.height) == size


def test_an_excerpt_keeps_whole_chains_near_its_point_and_no_others():
    stones = np.zeros((9, 9), np.int8)
    stones[2, 2:], stones[0, 1] = Colour.BLACK, Colour.WHITE
    near = stones.copy()
    stones[3, 2:], stones[0, 3] = Colour.WHITE, Colour.BLACK
    assert (excerpt(stones, 0, 2) == near).all()


def test_some_branches_are_excerpts_of_a_record(random_game, tmp_path):
    sgf.write(tmp_path / "game.sgf", go.from_game(random_game(19, 19, 120)))
    with closing(Corpus([tmp_path / "game.sgf"], tmp_path / "index")) as corpus:
        dealer = Dealer(corpus, 0.5, np.random.default_rng(0))
        games = [dealer.deal(Deal.BRANCH, (19, 19)).game for _ in range(30)]
    excerpts = [game for game in games if game.setup]
    assert 5 < len(excerpts) < 25
    assert all(len(game.setup) < 40 and not game.history for game in excerpts)


def test_a_resized_position_keeps_its_corners_and_is_legal(random_game):
    stones = random_game(13, 13, 160).stones()
    assert (resized(stones, (13, 13)) == stones).all()
    for size in (2, 2), (5, 9), (20, 14):
        Go(*size, setup=stones_of(resized(stones, size)))


def test_forgetting_the_history_keeps_the_stakes(random_game):
    game = random_game(5, 5, 40, rules=RULE_SETS["japanese"])
    problem = without_history(game)
    prisoners = game.captures(Colour.BLACK) - game.captures(Colour.WHITE)
    assert prisoners
    assert (problem.history, problem.to_move) == ([], game.to_move)
    assert problem.komi == game.komi - prisoners
    assert (problem.stones() == game.stones()).all()


def test_generated_games_reach_the_last_pass(katago, corpus):
    changes = {"distill": {"sizes": [5], "size_shares": [1], "tables": 8}, "training": {"batch": 8}}
    source = Distillation(Config().updated(changes), katago, corpus)
    batches = [source.next_batch() for _ in range(50)]
    assert any((batch["policy"][:, -1] > 0.5).any() for batch in batches)
    assert any(batch["globals"][:, 0].any() for batch in batches)  # the last move was a pass
    assert not any(batch["policy"][~batch["legal"]].any() for batch in batches)


def fighting(teacher, corpus, size, share=0.5):
    distill = {"sizes": [size], "size_shares": [1], "tables": 8, "fight_share": share}
    changes = {"distill": distill, "training": {"batch": 8}, "network": {"features": "miai-2"}}
    return Distillation(Config().updated(changes), teacher, corpus)


def test_a_fights_labels_agree_with_each_other_and_turn_with_the_board(katago, corpus, monkeypatch):
    monkeypatch.setattr(fight_labels, "LARGEST_SHORTFALL", 0)  # so that the lead is the ownership's
    source = fighting(katago, corpus, 13)
    batches = [source.next_batch() for _ in range(6)]
    batch = {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}
    assert batch["policy"].sum(1) == pytest.approx(1, abs=1e-4)
    assert not batch["policy"][~batch["legal"]].any()
    fights = {name: rows[batch["trunk_weight"] == 0] for name, rows in batch.items()}
    assert 10 < len(fights["value"]) < 38
    for planes, inputs, owners, value, score, curve in zip(
        *(fights[n] for n in ("planes", "globals", "ownership", "value", "score", "komi_value")),
        strict=True,
    ):
        assert (value[0] > 0.5) == (score[0] > 0)
        assert score[0] == pytest.approx(owners.sum() + 20 * inputs[5], abs=0.01)
        black_wins = np.interp(20 * inputs[19], KOMIS, curve)
        assert black_wins == pytest.approx(value[int(inputs[20] < 0)], abs=0.1)
        assert (planes[1] + planes[2]).ravel()[abs(owners) == 1].sum() >= 7


@pytest.mark.parametrize("mover", [Colour.BLACK, Colour.WHITE])
@pytest.mark.parametrize(
    ("sureness", "teachers_area", "area"), [(0, 10, 10), (0, 40, 15), (0.5, 10, 7.625), (1, 10, 1)]
)
def test_a_fights_lead_is_the_teachers_as_far_as_the_board_is_open(
    mover, sureness, teachers_area, area
):
    """The areas are Black's leads before komi. Black owns one point more than White."""
    game, nothing, sign = Go(9, first=mover), np.zeros((9, 9), np.int8), mover.sign
    row = {
        "ownership": sign * sureness * np.resize([1.0, -1.0], 81),
        "score": np.array([sign * (teachers_area - fight_labels.TWIN_KOMI), 0, 5]),
        "value": np.zeros(3),
        "policy": np.ones(82),
        "policy_weight": np.ones(()),
    }
    verdict = Verdict(game, nothing, nothing > 0, 0, Colour.BLACK, prey_lives=True)
    fight_labels.correct(row, verdict, np.arange(82), np.random.default_rng(0))
    assert sign * row["score"][0] + game.komi == pytest.approx(area)


def test_a_stream_with_fights_goes_on_from_a_state_saved_without_them(katago, corpus):
    plain, first, second = (fighting(katago, corpus, 9, share) for share in (0, 0.5, 0.5))
    assert plain.next_batch()["trunk_weight"].all()
    first.load_state_dict(plain.state_dict())
    first.next_batch()
    second.load_state_dict(first.state_dict())
    expected, batch = first.next_batch(), second.next_batch()
    assert all((batch[name] == expected[name]).all() for name in expected)


def test_a_board_too_small_for_fights_gets_a_full_batch(katago, corpus):
    assert fighting(katago, corpus, 5).next_batch()["trunk_weight"].tolist() == [1] * 8


def test_features_are_not_matched_on_rows_with_no_weight():
    matching, batch = FeatureMatching("trunk", 2, 3), {"trunk": torch.randn(2, 3, 4, 4)}
    student = torch.randn(2, 2, 4, 4, requires_grad=True)
    torch.nn.init.ones_(matching.projection.weight)
    matching({"trunk": student}, batch | {"trunk_weight": torch.tensor([1.0, 0.0])}).backward()
    assert student.grad.flatten(1).any(1).tolist() == [True, False]
