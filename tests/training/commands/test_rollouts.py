import pytest

from engine.games.go.rollouts.features import FORBIDDEN
from engine.games.go.rollouts.policy import load_policy
from training.commands import cli

pytestmark = pytest.mark.slow


def test_a_rollout_policy_learns_a_habit(tmp_path, records, capsys):
    words = ["rollouts", "--games", records, "--validation", records, "--out", tmp_path]
    settings = "--set=training.samples=2560", "--set=training.batch=32", "--threads=1"
    assert cli.main([*map(str, words), *settings]) == 0
    assert float(capsys.readouterr().out.rpartition("same_move ")[2].split()[0]) > 0.7
    weights = load_policy(tmp_path / "go.rollouts")
    assert weights.max() > 1 and (weights <= 0).nonzero()[0].tolist() == [FORBIDDEN]
