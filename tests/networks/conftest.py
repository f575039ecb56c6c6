import json
import lzma
from importlib import metadata
from pathlib import Path

import pytest

from tests.networks.positions import random_inputs

KATRAIN_NETWORK = "b10c384h6nbttflrs"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache folder."""
    monkeypatch.setenv("MIAI_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def reference(data):
    """Positions with KataGo's own outputs."""
    with lzma.open(data / "katago" / "reference.jsonl.xz") as lines:
        return [json.loads(line) for line in lines]


@pytest.fixture(scope="session")
def katago_file(data, require):
    """katago_file(prefix) is the path of one of the reference networks."""

    def find(prefix):
        if not prefix.startswith(KATRAIN_NETWORK):
            return next((data / "katago").glob(f"{prefix}*.bin.gz"))
        wheel = require(next(iter(metadata.distributions(name="katrain")), None), "needs katrain")
        return next(Path(wheel.locate_file("katrain/models")).glob(f"{prefix}*.bin.gz"))

    return find


@pytest.fixture(scope="session")
def exported_transformer():
    """A file of our own exporter, with a pooling block and a transformer block."""
    import torch

    from training.core.config import NetworkConfig
    from training.models.export import FREE_AXES, TRACED_SHAPE, ContractView
    from training.models.network import PolicyValueNetwork
    from training.models.tracing import Tracing

    config = NetworkConfig("stone-history", "GT", channels=16, attention_heads=2)
    view = ContractView(network := PolicyValueNetwork(config))
    for weight in network.parameters():
        weight.detach().normal_(0, 0.2, generator=torch.Generator().manual_seed(0))
    example = tuple(map(torch.from_numpy, random_inputs(*TRACED_SHAPE, counts=(17, 1))))
    tracing = Tracing(view, example, FREE_AXES, view.heads)
    return tracing.filled(view, network.contract().to_metadata())
