from pathlib import Path

import numpy as np
import pytest

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.regions import regions
from engine.games.go.rules import DEFAULT_RULES
from engine.games.go.tactics.fight import FightReader
from engine.records import go, sgf
from engine.tools.regress.questions import Problem
from engine.tools.regress.suite import read_suite
from training.commands import cli
from training.commands import problems as command
from training.core.checkpoint import Checkpoint
from training.data.fight_labels import twin_of
from training.data.fights.corners import CornerFight
from training.data.fights.fight import Verdict, set_up
from training.data.fights.ladders import liberties_of, open_chase
from training.data.fights.lessons import KINDS, Lessons
from training.data.fights.sketch import ARENA, Part, Sketch

SUITES = Path(__file__).parents[3] / "gtp_tests" / "suites"


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_lessons_have_legal_answers_and_a_twin_with_nothing_dead(kind, random_game):
    lessons, game = Lessons(np.random.default_rng(0)), random_game(13, 13, 20)
    drawn = [lesson for _ in range(12) for lesson in lessons.draw(game, kind)]
    verdicts = [lesson for lesson in drawn if isinstance(lesson, Verdict)]
    assert {verdict.prey_lives for verdict in verdicts} == {False, True}
    for verdict in verdicts:
        assert verdict.game.legal_moves()[np.flatnonzero(verdict.urgent)].all()
        twin = twin_of(verdict)
        stones, decided = twin.stones(), verdict.owners > 0
        owners = verdict.defender.opponent if kind == "corner" else verdict.owners
        assert (stones == owners)[(stones > 0) & decided].all()
        assert (twin.to_move is verdict.game.to_move) != verdict.urgent.any()


def corner_fight(rows, mover):
    """White's group (O) has the eye space (e), which may hold black stones (x), in a wall (X)."""
    marks = np.array([list(row.ljust(9)) for row in rows + [""] * (9 - len(rows))])
    sketch = Sketch((9, 9), np.random.default_rng(0))
    for letters, part in ("O", Part.PREY), ("ex", Part.PREY_EYE), ("X", Part.HUNTER_WALL):
        sketch.draw(np.isin(marks, list(letters)), part)
    stones = sketch.stones(Colour.WHITE) + Colour.BLACK * (marks == "x")
    game, reader = set_up(stones, mover, DEFAULT_RULES), FightReader()
    reader.enter(game, sketch[ARENA], nodes=100_000)
    return CornerFight(sketch, Colour.WHITE, game, game.copy(), reader)


@pytest.mark.parametrize("mover", Colour)
def test_whoever_takes_the_vital_point_of_a_bulky_five_wins(mover):
    verdict = corner_fight(["eeeOX", "eeOOX", "OOOOX", "XXXXX"], mover).verdict()
    assert verdict.prey_lives == (mover is Colour.WHITE)
    assert np.flatnonzero(verdict.urgent).tolist() == [1]
    assert (verdict.owners[:2, :4] == mover).all()


def test_the_stones_inside_a_seki_keep_their_owner():
    verdict = corner_fight(["exxxeOX", "OOOOOOX", "XXXXXXX"], Colour.BLACK).verdict()
    assert verdict.prey_lives and not verdict.urgent.any()
    assert (verdict.owners[0, 1:4] == Colour.BLACK).all()
    assert (verdict.owners[1, :6] == Colour.WHITE).all()


def test_a_small_board_has_no_lessons():
    assert Lessons(np.random.default_rng(0)).draw(Go(7)) == []


@pytest.mark.slow
def test_distillation_takes_fights(tmp_path, teacher_file):
    settings = "network.layout=R", "network.channels=8", "network.features=miai-2"
    settings += "distill.sizes=[9]", "distill.size_shares=[1]", "distill.tables=8"
    settings += "distill.fight_share=0.5", "training.samples=64", "training.batch=8"
    words = ["distill", "--teacher", teacher_file, "--out", tmp_path, "--threads", 1]
    assert cli.main([*map(str, words), *(f"--set={each}" for each in settings)]) == 0
    assert Checkpoint.load(tmp_path / "checkpoint.pt").total_samples == 64


def test_the_command_writes_problems_that_regress_reads(tmp_path, monkeypatch, capsys):
    kinds = [kind._replace(drawings=1) for kind in command.kinds()]
    quick = [kind for kind in kinds if kind.name.endswith(("edge-run", "rings/alive"))]
    monkeypatch.setattr(command, "kinds", lambda: quick)
    assert cli.main(["problems", str(tmp_path), "--seed", "3"]) == 0
    assert [type(entry) for entry in read_suite([tmp_path])] == [Problem] * 3
    assert cli.main(["problems", str(tmp_path)]) == 1
    assert "name a new folder" in capsys.readouterr().err


def test_each_pair_of_ladders_differs_by_one_stone():
    pairs = list(SUITES.glob("ladders/*-caught.sgf"))
    assert len(pairs) >= 40 and len(list(SUITES.rglob("*.sgf"))) >= 200
    for path in pairs:
        both = path, path.with_name(path.name.replace("caught", "free"))
        caught, free = (go.replay(sgf.read(each)[:1]) for each in both)
        assert np.count_nonzero(caught.stones() != free.stones()) == 1
        assert (caught.to_move, caught.komi) == (free.to_move, free.komi)


@pytest.mark.slow
def test_no_net_catches_the_prey_of_a_broken_ladder():
    reader = FightReader()
    for path in SUITES.glob("ladders/*-free.sgf"):
        game = go.replay(sgf.read(path)[:1])
        defender = game.to_move if "-run-" in path.name else game.to_move.opponent
        loose = (game.stones() == defender) & (game.pass_alive() != defender)
        prey = int(max(regions(loose), key=np.sum).argmax())
        assert liberties_of(game, prey).sum() <= 2
        open_chase(reader, game, nodes=1_000_000)
        assert reader.proves(game, prey, defender), path.name
