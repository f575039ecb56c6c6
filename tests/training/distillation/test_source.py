from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import torch

from engine.games.colour import Colour
from engine.games.game import Turn, as_setup
from engine.games.go.game import Go
from engine.games.go.rules import RULE_SETS
from engine.records import go, sgf
from training.core.config import Config, DistillConfig
from training.data import fight_labels
from training.data.batches import Views, divergence
from training.data.corpus import Corpus
from training.data.fights.fight import Verdict
from training.data.fights.lessons import Lessons
from training.data.teacher import CpuTeacher
from training.distillation.games import GameKind, without_history
from training.distillation.source import GAMES_KEY, Distillation
from training.distillation.starts import Starts, excerpt, resized
from training.distillation.student import Student
from training.models.komi import KOMIS


@pytest.fixture
def corpus(records, tmp_path):
    with closing(Corpus([records], tmp_path / "index")) as corpus:
        yield corpus


@pytest.fixture(scope="module")
def katago(data):
    return CpuTeacher(next((data / "katago").glob("g170-b6c96*")), maps=["trunk"])


@pytest.mark.parametrize("size", [(2, 2), (3, 25), (7, 7), (12, 9), (25, 25)])
def test_every_kind_of_game_starts_on_any_size(corpus, size):
    starts = Starts(corpus, 0.5, np.random.default_rng(0))
    for kind in [*GameKind] * 8:
        game = starts.new_game(kind, size).game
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
        starts = Starts(corpus, 0.5, np.random.default_rng(0))
        games = [starts.new_game(GameKind.BRANCH, (19, 19)).game for _ in range(30)]
    excerpts = [game for game in games if game.setup]
    assert 5 < len(excerpts) < 25
    assert all(len(game.setup) < 40 and not game.history for game in excerpts)


def test_a_resized_position_keeps_its_corners_and_is_legal(random_game):
    stones = random_game(13, 13, 160).stones()
    assert (resized(stones, (13, 13)) == stones).all()
    for size in (2, 2), (5, 9), (20, 14):
        Go(*size, setup=as_setup(resized(stones, size)))


def test_forgetting_the_history_keeps_the_stakes(random_game):
    game = random_game(5, 5, 40, rules=RULE_SETS["japanese"])
    problem = without_history(game)
    prisoners = game.captures(Colour.BLACK) - game.captures(Colour.WHITE)
    assert prisoners
    assert (problem.history, problem.to_move) == ([], game.to_move)
    assert problem.komi == game.komi - prisoners
    assert (problem.stones() == game.stones()).all()


@pytest.mark.slow
def test_generated_games_reach_the_last_pass(katago, corpus):
    changes = {
        "distill": {"sizes": [5], "size_shares": [1], "parallel_games": 8},
        "training": {"batch": 8},
    }
    source = Distillation(Config().updated(changes), katago, corpus)
    batches = [source.next_batch() for _ in range(50)]
    assert any((batch["policy"][:, -1] > 0.5).any() for batch in batches)
    assert any(batch["globals"][:, 0].any() for batch in batches)  # the last move was a pass
    assert not any(batch["policy"][~batch["legal"]].any() for batch in batches)


def fighting(teacher, corpus, size, share=0.5, **more):
    distill = {"sizes": [size], "size_shares": [1], "parallel_games": 8, "fight_share": share}
    changes = {
        "distill": distill | more,
        "training": {"batch": 8},
        "network": {"features": "miai-2"},
    }
    return Distillation(Config().updated(changes), teacher, corpus)


@pytest.mark.slow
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


@pytest.mark.slow
def test_reused_fights_are_drawn_less_often_and_keep_their_own_komi(katago, corpus, monkeypatch):
    draw, drawn = Lessons.draw, []

    def recording(*arguments):
        moments = draw(*arguments)
        drawn.extend((each, each.game.komi) for each in moments if isinstance(each, Verdict))
        return moments

    monkeypatch.setattr(Lessons, "draw", recording)
    source = fighting(katago, corpus, 9, fight_reuse=8)
    shown = sum(int((source.next_batch()["trunk_weight"] == 0).sum()) for _ in range(10))
    assert 0 < len(drawn) < 0.7 * shown
    assert all(verdict.game.komi == komi for verdict, komi in drawn)


def new_student(teacher_file, **settings):
    student = Student(DistillConfig(**settings), teacher_file.read_bytes)
    student.keep_up(1)
    return student


@pytest.mark.slow
def test_a_search_gives_a_legal_move_and_different_leaves_below_its_root(teacher_file, random_game):
    games = [random_game(5, 5, moves) for moves in (0, 6, 15)]
    student = new_student(teacher_file, search_visits=8, search_leaves=5)
    for game, (move, leaves) in zip(
        games, student.search(games, np.random.default_rng(0)), strict=True
    ):
        assert game.legal_moves()[move]
        assert len({tuple(leaf.history) for leaf in leaves}) == 5
        assert all(leaf.history[: len(game.history)] == game.history for leaf in leaves)
        assert all(len(leaf.history) > len(game.history) and not leaf.is_over for leaf in leaves)


@pytest.mark.slow
def test_a_priority_is_the_students_error_with_the_value_counted_heavily(teacher_file):
    views = Views([Go(5)] * 4, np.zeros(4, int))
    batch = views.inputs("miai-1") | CpuTeacher(teacher_file, "int16").evaluate(views)
    own = batch["value"].copy()
    batch["value"][1] = 0.8 * own[1] + [0.2, 0, 0]
    batch["score"][2] += [5, 0, 7 - batch["score"][2, 2]]  # half of the spread and its floor
    batch["policy"][3] = np.eye(26)[7]
    chance = CpuTeacher(teacher_file, "int16").evaluate(views)["policy"][3, 7]
    expected = [0, 10 * divergence(own, batch["value"])[1], 0.5, -np.log(chance)]
    found = new_student(teacher_file, priority=1).priorities(batch)
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_student_takes_new_weights_when_they_are_due(teacher_file):
    calls = []
    student = Student(
        DistillConfig(refresh_every=20), lambda: calls.append(1) or teacher_file.read_bytes()
    )
    assert [student.keep_up(8) or len(calls) for _ in range(4)] == [1, 1, 1, 2]


@pytest.mark.slow
def test_the_students_games_follow_its_searches_and_go_on_from_a_state(
    teacher_file, corpus, monkeypatch
):
    search, played = Student.search, []

    def recording(student, games, random):
        found = search(student, games, random)
        for game, (move, _) in zip(games, found, strict=True):
            played.append((game, len(game.history), Turn(game.to_move, move)))
        return found

    monkeypatch.setattr(Student, "search", recording)
    distill = {"sizes": [7], "size_shares": [1], "search_share": 1, "search_visits": 4}
    changes = {"distill": distill | {"parallel_games": 8}, "training": {"batch": 8}}
    given = Config().updated(changes), CpuTeacher(teacher_file), corpus, teacher_file.read_bytes
    first, second = Distillation(*given), Distillation(*given)
    assert [len(first.next_batch()["value"]) for _ in range(6)] == [8] * 6
    moved = [game.history[at:][:1] == [turn] for game, at, turn in played]
    assert len(moved) > 8 and sum(moved) >= len(moved) - 2  # a game may end instead
    second.load_state_dict(first.state_dict())
    torch.testing.assert_close(first.next_batch(), second.next_batch(), rtol=0, atol=0)


@pytest.mark.slow
def test_a_stride_plays_long_games_on_between_labels(teacher_file):
    def moves_played(stride):
        distill = {"sizes": [13], "size_shares": [1], "parallel_games": 64, "stride": stride}
        config = Config().updated({"distill": distill, "training": {"batch": 64}})
        nothing = Corpus([], Path())
        source = Distillation(config, CpuTeacher(teacher_file), nothing, teacher_file.read_bytes)
        source.next_batch()
        _, games, _ = source.state_dict()[GAMES_KEY]["13"]
        return np.median([game["played"] for game in games])

    assert moves_played(1) == 1 and 4 <= moves_played(8) <= 12
