"""Starting the engine costs more than most tests, so they share processes where they can."""

from types import SimpleNamespace

import pytest

from gtp_tests.process import Gtp, HexGtp, Json
from tests.networks.katago_files import ModelFile, human_file
from tests.tiny_network import write_tiny_network


@pytest.fixture(scope="session")
def tiny(tmp_path_factory):
    """The path of a random network."""
    return write_tiny_network(tmp_path_factory.mktemp("network") / "tiny.onnx")


@pytest.fixture(scope="session")
def tiny_hex(tmp_path_factory):
    path = tmp_path_factory.mktemp("network") / "tiny-hex.onnx"
    return write_tiny_network(path, features="hex-stones")


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """The paths of two random networks in KataGo's format, one `plain` and one `human`."""
    folder = tmp_path_factory.mktemp("models")
    (folder / "plain.bin").write_bytes(ModelFile().data)
    (folder / "human.bin").write_bytes(human_file().data)
    return SimpleNamespace(plain=folder / "plain.bin", human=folder / "human.bin")


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """The shared engine's working directory."""
    return tmp_path_factory.mktemp("engine")


@pytest.fixture(scope="session")
def shared_gtp(tiny, folder):
    with Gtp(tiny, "--resign-below", 0, folder=folder) as engine:
        yield engine


@pytest.fixture
def gtp(shared_gtp):
    """An engine with the default board, komi and rules, and a tiny search."""
    shared_gtp.send(
        "kata-time_settings none",
        "boardsize 19",
        "komi 7.5",
        "kata-set-rules chinese-ogs",
        "kata-set-param maxVisits 8",
        "kata-set-param maxTime 1e20",
        "kata-set-param analysisWideRootNoise 0",
    )
    yield from lend(shared_gtp)


@pytest.fixture(scope="session")
def shared_hex(tiny_hex, folder):
    with HexGtp(tiny_hex, folder=folder) as engine:
        yield engine


@pytest.fixture
def hex_gtp(shared_hex):
    """A Hex engine with the default board, no swap, and a tiny search."""
    shared_hex.send(
        "param_game game_time 0",
        "param_game allow_swap 0",
        "boardsize 11",
        "kata-set-param maxVisits 8",
    )
    yield from lend(shared_hex)


def lend(engine):
    earlier = engine.complaints
    yield engine
    assert engine.ask("99 protocol_version") == "=99 2", "output was left over"
    assert engine.complaints == earlier


@pytest.fixture(scope="session")
def shared_analysis(tiny):
    with Json(tiny) as engine:
        yield engine


@pytest.fixture
def analysis(shared_analysis):
    """An idle engine that speaks JSON."""
    earlier = shared_analysis.complaints
    yield shared_analysis
    shared_analysis.post({"id": "tidy", "action": "terminate_all"})
    shared_analysis.post({"id": "idle", "action": "query_version"})
    left_over = shared_analysis.until(lambda message: message.get("id") == "idle")
    assert [message.get("id") for message in left_over] == ["tidy", "idle"]
    assert shared_analysis.complaints == earlier
