from pathlib import Path

import pytest

from engine.games.go.game import Go
from engine.games.hex.game import Hex
from engine.networks.onnxruntime.network import RuntimeNetwork
from tests.diagrams import play
from training.core.checkpoint import Checkpoint
from training.core.config import read_changes
from training.distillation.games import OngoingGame
from training.distillation.source import GAMES_KEY
from training.models.building import trained_model
from training.models.export import to_onnx

WEIGHTS = Path(__file__).parents[3] / "weights"

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("name", "kind"), [("go", Go), ("hex", Hex), ("human", Go)])
def test_a_shipped_checkpoint_loads_and_is_the_shipped_network(name, kind):
    exported = RuntimeNetwork(
        to_onnx(trained_model(Checkpoint.load(WEIGHTS / f"{name}.checkpoint")), name)
    )
    shipped = RuntimeNetwork((WEIGHTS / f"{name}.onnx").read_bytes())
    planes, globals_ = play(kind(9), "E5 C4 G3").inputs(shipped.contract.features)
    outputs = [network.run(planes[None], globals_[None]) for network in (exported, shipped)]
    for ours, theirs in zip(*outputs, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-3)


def test_the_go_checkpoint_has_its_recipe_and_its_games_in_progress():
    checkpoint = Checkpoint.load(WEIGHTS / "go.checkpoint")
    assert checkpoint.config.updated(read_changes(WEIGHTS / "go.toml", [])) == checkpoint.config
    _, states, _ = checkpoint.trainer["source"][GAMES_KEY]["9"]
    assert states and [OngoingGame.from_state(state).state() for state in states] == states
