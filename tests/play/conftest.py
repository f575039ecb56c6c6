import pytest

from engine.networks.loading import open_network
from engine.play import player
from engine.play.settings import SHIPPED_WEIGHTS, PlayerSettings


@pytest.fixture(scope="session")
def shipped():
    return open_network(SHIPPED_WEIGHTS / "go.onnx", "cpu", "fp32")


@pytest.fixture
def new_player(shipped):
    def make(network=shipped, **settings):
        return player.new_player(
            network, PlayerSettings(**({"visits": 60, "threads": 1, "seed": 0} | settings))
        )

    return make
