from pathlib import Path

import pytest

from engine.games.go.game import Go
from engine.networks.network import Network
from tests.diagrams import play
from training.checkpoint import Checkpoint
from training.export import to_onnx

WEIGHTS = Path(__file__).parents[2] / "weights"


def test_the_shipped_checkpoint_loads_and_is_the_shipped_network():
    exported = Network(to_onnx(Checkpoint.load(WEIGHTS / "go.checkpoint").network(), "go"))
    shipped = Network((WEIGHTS / "go.onnx").read_bytes())
    planes, globals_ = play(Go(9), "E5 C4 G3").inputs(shipped.contract.features)
    outputs = [network.run(planes[None], globals_[None]) for network in (exported, shipped)]
    for ours, theirs in zip(*outputs, strict=True):
        assert ours == pytest.approx(theirs, abs=1e-3)
