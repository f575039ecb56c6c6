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


def test_the_run_in_progress_has_its_recipe_and_its_weights():
    checkpoint = Checkpoint.load(WEIGHTS / "go-next.checkpoint")
    assert (
        checkpoint.config.updated(read_changes(WEIGHTS / "go-next.toml", [])) == checkpoint.config
    )
    assert len(trained_model(checkpoint).towers[0].blocks) == len(checkpoint.config.network.layout)


@pytest.mark.parametrize("name", ["go", "go-next"])
def test_a_checkpoints_games_in_progress_are_read_whole(name):
    sets = Checkpoint.load(WEIGHTS / f"{name}.checkpoint").trainer["source"][GAMES_KEY]
    _, states, _ = sets["9"]
    assert states
    for state in states:
        again = OngoingGame.from_state(state).state()
        assert again == state | {"habits": {"student": ()} | state["habits"]}
