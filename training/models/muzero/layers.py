"""The layers that a MuZero is built from: convolutions for a board, dense ones for the rest."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from engine.games.table import game_class
from training.core.config import Config, NetworkConfig
from training.models.blocks import (
    BLOCKS,
    POOLED_FEATURES,
    Convolution,
    Trunk,
    add_to_points,
    pool,
    zero_linear,
)
from training.models.heads import PolicyHead
from training.models.muzero.rewards import Results, Returns
from training.models.network import game_for

SMALLEST_PICTURE = 5  # an observation with a shorter side is read without a 3x3 convolution


class BoardLayers:
    """The layers for a board. A state has features for each point, as the mover sees them."""

    support, has_rewards = Results(), False

    def __init__(self, config: Config) -> None:
        self._network, self._layout = config.network, config.model.layout
        self.size, self.game = config.selfplay.size, game_for(config.network)
        planes, self.globals = game_class(self.game).feature_sets[config.network.features]
        self.observation = planes, self.size, self.size
        self.state: tuple[int, ...] = config.network.channels, self.size, self.size
        self.points = self.size**2
        self.actions = self.points + 1
        self.transposes = game_class(self.game).transposes_for_white

    def representation(self) -> nn.Module:
        return _OnBoard(self.size, Trunk(self._network, self.observation[0], self.globals))

    def entry(self, choices: int, points: int) -> nn.Module:
        return _BoardEntry(self._network, choices, points)

    def blocks(self) -> nn.Module:
        blocks = (BLOCKS[letter](self._network) for letter in self._layout)
        return nn.Sequential(*(_OnBoard(self.size, block) for block in blocks))

    def policy(self) -> nn.Module:
        return _OnBoard(self.size, PolicyHead(self._network))

    def readout(self, outputs: int) -> nn.Module:
        return _OnBoard(self.size, _PooledReadout(self._network, outputs))


class VectorLayers:
    """Dense layers. A state is `channels` numbers, and only the length of a layout matters."""

    has_rewards, transposes, points, globals, size = True, False, 0, 1, 1

    def __init__(self, config: Config) -> None:
        self._network, self._layout = config.network, config.model.layout
        self.game, self.support = config.selfplay.game, Returns(config.model.support)
        self.observation, self.actions = config.model.observation, config.model.actions
        self.state: tuple[int, ...] = (config.network.channels,)

    def representation(self) -> nn.Module:
        return _VectorRepresentation(self._network, self.observation)

    def entry(self, choices: int, points: int) -> nn.Module:
        return _VectorEntry(self._network.channels, choices)

    def blocks(self) -> nn.Module:
        return nn.Sequential(*(_Dense(self._network.channels) for _ in self._layout))

    def policy(self) -> nn.Module:
        return self.readout(self.actions)

    def readout(self, outputs: int) -> nn.Module:
        width = self._network.channels
        return nn.Sequential(
            nn.Linear(width, width), nn.LayerNorm(width), nn.ReLU(), zero_linear(width, outputs)
        )


class _OnBoard(nn.Module):
    """Gives a layer that suits every board the side of this one."""

    def __init__(self, size: int, layer: nn.Module) -> None:
        super().__init__()
        self.layer = layer
        self.register_buffer("side", torch.tensor(float(size)), persistent=False)

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.layer(*inputs, self.side)


class _BoardEntry(nn.Module):
    """Joins a state and a one-hot choice. The first `points` choices are marked on the board."""

    def __init__(self, config: NetworkConfig, choices: int, points: int) -> None:
        super().__init__()
        self.points = points
        self.mix = Convolution(config.channels, config.channels, 3, config.norm)
        self.from_point = (
            nn.Conv2d(1, config.channels, 3, padding=1, bias=False) if points else None
        )
        self.from_other = nn.Linear(choices - points, config.channels, bias=False)
        if self.from_point:
            nn.init.normal_(self.from_point.weight)  # one point has to stand out from all the rest

    def forward(self, state: Tensor, choice: Tensor) -> Tensor:
        x = add_to_points(self.mix(state), self.from_other(choice[:, self.points :]))
        if self.from_point:
            x = x + self.from_point(choice[:, : self.points].reshape(-1, 1, *state.shape[2:]))
        return x.relu()


class _PooledReadout(nn.Module):
    def __init__(self, config: NetworkConfig, outputs: int) -> None:
        super().__init__()
        width = config.head_channels
        self.local = Convolution(config.channels, width, 1, config.norm)
        self.hidden = nn.Linear(POOLED_FEATURES * width, 4 * width)
        self.logits = zero_linear(4 * width, outputs)

    def forward(self, state: Tensor, side: Tensor) -> Tensor:
        return self.logits(self.hidden(pool(self.local(state).relu_(), side)).relu())


class _Dense(nn.Module):
    """A residual block."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm, self.first = nn.LayerNorm(width), nn.Linear(width, width)
        self.second = zero_linear(width, width)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(self.first(self.norm(x)).relu())


class _VectorRepresentation(nn.Module):
    def __init__(self, config: NetworkConfig, observation: tuple[int, ...]) -> None:
        super().__init__()
        channels, height, width = observation
        kernel = 3 if min(height, width) >= SMALLEST_PICTURE else 1
        local = config.head_channels if height * width > 1 else config.channels
        self.from_planes = Convolution(channels, local, kernel, config.norm)
        self.gather = nn.Linear(local * height * width, config.channels)
        self.blocks = nn.Sequential(*(_Dense(config.channels) for _ in config.layout))

    def forward(self, planes: Tensor, globals: Tensor) -> Tensor:
        return self.blocks(self.gather(self.from_planes(planes).relu_().flatten(1)))


class _VectorEntry(nn.Module):
    def __init__(self, width: int, choices: int) -> None:
        super().__init__()
        self.norm, self.mix = nn.LayerNorm(width), nn.Linear(width, width)
        self.from_choice = nn.Linear(choices, width, bias=False)
        self.change = nn.Linear(width, width)

    def forward(self, state: Tensor, choice: Tensor) -> Tensor:
        state = self.norm(state)
        return state + self.change(functional.relu(self.mix(state) + self.from_choice(choice)))
