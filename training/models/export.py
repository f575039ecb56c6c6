"""From a PyTorch network to an ONNX file of the contract."""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import torch
from torch import Tensor, nn

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.games.table import game_class
from engine.networks.onnxruntime.network import RuntimeNetwork
from training.models.building import Model
from training.models.muzero.export import MuZeroExporter
from training.models.muzero.model import MuZero
from training.models.network import PolicyValueNetwork, activated
from training.models.tracing import Axes, Tracing, check_output, on_cpu

TRACED_SHAPE = 3, 7, 5  # batch, height and width: all different, or the tracer may equate them
CHECKED_SHAPES = (1, 2, 2), (2, 9, 9), (3, 13, 8), (2, 19, 19), (1, 25, 25)
FREE_AXES: dict[str, Axes] = {
    "planes": {0: "batch", 2: "height", 3: "width"},
    "globals": {0: "batch"},
}


class ContractView(nn.Module):
    """A network with the inputs and outputs of the contract."""

    def __init__(self, network: PolicyValueNetwork) -> None:
        super().__init__()
        self.network, self.heads = network, network.contract().heads

    def forward(self, planes: Tensor, globals: Tensor) -> tuple[Tensor, ...]:
        outputs = self.network({"planes": planes, "globals": globals})
        return tuple(activated(head, outputs[head]) for head in self.heads)


class Exporter:
    """Writes the file of any network with the shape of this one, trained on these `sizes`."""

    def __init__(self, network: PolicyValueNetwork, sizes: tuple[int, ...] = ()) -> None:
        view, self._sizes = ContractView(network), sizes
        (batch, *board), (planes, globals) = TRACED_SHAPE, network.inputs
        example = torch.zeros(batch, planes, *board), torch.zeros(batch, globals)
        self._tracing = Tracing(view, example, FREE_AXES, view.heads)

    def unchecked(self, network: Model, name: str = "") -> bytes:
        assert isinstance(network, PolicyValueNetwork)
        contract = replace(network.contract(name), sizes=self._sizes)
        return self._tracing.filled(ContractView(network), contract.to_metadata())

    @torch.no_grad()
    def checked(self, network: Model, name: str = "") -> bytes:
        """Return the file's contents, checked against PyTorch's outputs on several board sizes."""
        assert isinstance(network, PolicyValueNetwork)
        contents = self.unchecked(network, name)
        exported, view = RuntimeNetwork(contents), on_cpu(ContractView(network))
        for inputs in _checked_positions(network.game, network.config.features):
            found = exported.run(*(tensor.numpy() for tensor in inputs))
            for head, expected in zip(exported.contract.heads, view(*inputs), strict=True):
                check_output(head, getattr(found, head), expected)
        return contents


def exporter_for(network: Model, sizes: tuple[int, ...] = ()) -> Exporter | MuZeroExporter:
    return MuZeroExporter(network) if isinstance(network, MuZero) else Exporter(network, sizes)


def to_onnx(network: Model, name: str = "", sizes: tuple[int, ...] = ()) -> bytes:
    return exporter_for(network, sizes).checked(network, name)


@cache
def _checked_positions(name: str, features: str) -> list[tuple[Tensor, ...]]:
    """Return a batch of inputs for each board that the game has, of its usual one and others."""
    kind, random, batches = game_class(name), np.random.default_rng(0), []
    for count, *sides in (1, kind.sizes[0], kind.sizes[0]), *CHECKED_SHAPES:
        height, width = np.clip(sides, *kind.size_limits).tolist()
        with suppress(MiaiError):  # a game may want its board square, or its side even
            games = [kind.random_start(width, height, random) for _ in range(count)]
            inputs = [_played_at_random(game, random).inputs(features) for game in games]
            batches.append(tuple(torch.from_numpy(np.stack(a)) for a in zip(*inputs, strict=True)))
    return batches


def _played_at_random(game: Game, random: np.random.Generator) -> Game:
    for _ in range(random.integers(game.points)):
        if not game.is_over:
            game.play(int(random.choice(np.flatnonzero(game.legal_moves()))))
    return game.with_turn(Colour.BLACK)  # with one mover, a rectangle has one shape
