from pathlib import Path

import pytest

from engine.games.go.game import Go
from engine.games.hex.game import Hex
from engine.networks.onnxruntime.network import RuntimeNetwork
from tests.diagrams import play
from training.core.checkpoint import Checkpoint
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
