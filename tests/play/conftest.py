import pytest

from engine.networks.loading import open_network
from engine.play import players
from engine.play.settings import SHIPPED_WEIGHTS, PlayerSettings


@pytest.fixture(scope="session")
def shipped():
    return open_network(SHIPPED_WEIGHTS / "go.onnx", "cpu", "fp32")


@pytest.fixture
def new_player(shipped):
    def make(network=shipped, **settings):
        return players.new_player(
            network, PlayerSettings(**({"visits": 60, "threads": 1, "seed": 0} | settings))
        )

    return make
