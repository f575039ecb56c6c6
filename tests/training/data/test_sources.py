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
from training.data import fight_labels
from training.data.batches import Views, to_tensors
from training.data.corpus import Corpus
from training.data.fights.fight import Verdict
from training.data.game_record import GameRecord
from training.data.komi_labels import Opinion, fill_in, result_curve, teacher_curves
from training.data.supervision import Supervision
from training.data.teacher import FEATURE_MAPS, CpuTeacher
from training.losses.heads import FeatureMatching
from training.models.export import Exporter
from training.models.komi import KOMIS
from training.models.network import DEPTHS


@pytest.fixture
def corpus(records, tmp_path):
    with closing(Corpus([records], tmp_path / "index")) as corpus:
        yield corpus


@pytest.fixture(scope="module")
def katago(data):
    return CpuTeacher(next((data / "katago").glob("g170-b6c96*")), maps=["trunk"])


def test_legal_moves_turn_with_the_planes(random_game):
    game = random_game(6, 6, 8)
    views = Views([game] * 8, np.arange(8))
    batch = views.inputs("miai-1")
    occupied = batch["planes"][:, 1:3].sum(1).reshape(8, -1) > 0
    assert not (occupied & batch["legal"][:, :-1]).any()
    assert (views.unturned(batch["legal"]) == game.legal_moves()).all()


def test_a_record_replays_its_game_with_the_handicap_and_refuses_bad_moves(random_game):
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
            GameRecord(7, 7, turns=(*game.history, Turn(Colour.BLACK, move))).play()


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
    answers = katago.evaluate(Views([game], np.zeros(1, int)))
    random = np.random.default_rng(0)
    [curve] = teacher_curves(katago, [game], answers, np.array([swept]), 3, random)
    assert 4 < KOMIS[np.abs(curve - 0.5).argmin()] < 10


def test_the_trunk_is_found_in_katagos_files_and_in_ours(katago, teacher_file):
    trunk = katago.evaluate(Views([Go(9, 7)], np.zeros(1, int)))["trunk"]
    assert trunk.shape == (1, 96, 7, 9)
    assert trunk.min() == 0
    channels = CpuTeacher(teacher_file, maps=FEATURE_MAPS).map_channels
    assert channels == {"middle_trunk": 16, "trunk": 16, "value_map": 4}  # the early one is tokens


@pytest.mark.slow
def test_a_teachers_earlier_features_are_those_of_the_same_blocks(shaken, random_game, tmp_path):
    network, views = shaken(layout="RGR"), Views([random_game(6, 5, 12)], np.zeros(1, int))
    (tmp_path / "net.onnx").write_bytes(Exporter(network).unchecked(network))
    found = CpuTeacher(tmp_path / "net.onnx", maps=list(DEPTHS)).evaluate(views)
    outputs = network(to_tensors(views.inputs("miai-1")))
    for name in DEPTHS:  # a teacher's are taken before the activation
        assert found[name].clip(0) == pytest.approx(outputs[name].detach().numpy(), abs=1e-4)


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


def test_features_are_not_matched_on_rows_with_no_weight():
    matching, batch = FeatureMatching("trunk", 2, 3), {"trunk": torch.randn(2, 3, 4, 4)}
    student = torch.randn(2, 2, 4, 4, requires_grad=True)
    torch.nn.init.ones_(matching.projection.weight)
    matching({"trunk": student}, batch | {"trunk_weight": torch.tensor([1.0, 0.0])}).backward()
    assert student.grad.flatten(1).any(1).tolist() == [True, False]


def test_feature_matching_is_a_share_of_the_variance_with_the_usual_gradient():
    matching, label = FeatureMatching("trunk", 2, 3), torch.randn(2, 3, 4, 5)
    torch.nn.init.normal_(matching.projection.weight)
    student = torch.randn(2, 2, 4, 5, requires_grad=True)
    loss = matching({"trunk": student}, {"trunk": label})
    plain = (matching.projection(student) - label).square().mean() / label.var()
    torch.testing.assert_close(*((x, torch.autograd.grad(x, student)) for x in (loss, plain)))


def test_a_projection_is_fitted_once_to_the_first_batch_that_is_large_enough():
    torch.manual_seed(0)
    matching, truth = FeatureMatching("trunk", 2, 3), torch.nn.Conv2d(2, 3, 1).requires_grad_(False)

    def loss(side, sign=1):
        student = torch.randn(2, 2, side, side)
        return matching({"trunk": student}, {"trunk": sign * truth(student)}).item()

    matching.fit_at_next_batch()
    assert loss(2) > 0.5
    assert loss(9) < 1e-4
    assert loss(9, sign=-1) > 1
