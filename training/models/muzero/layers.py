"""The layers that a MuZero is built from: for a board, for video, and dense ones for the rest."""

import math
from dataclasses import replace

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
BRIGHTEST = 255
FLICKER, FLICKER_LIMIT = 0.05, 2.0  # the deviation of a picture's intensity, and how many at most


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
        return dense_readout(self._network.channels, self._network.channels, outputs)

    def flattened(self) -> tuple[nn.Module, int]:
        """Return a layer that makes a vector of a state, and that vector's length."""
        return nn.Identity(), self._network.channels


class PictureLayers(VectorLayers):
    """The papers' layers for Atari. Strided convolutions bring frames down to a small grid."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._halvings, self._shift = config.model.halvings, config.muzero.shift
        self.globals = config.model.past_actions or 1
        grid = (math.ceil(side / 2**self._halvings) for side in self.observation[1:])
        self.state = config.network.channels, *grid

    def representation(self) -> nn.Module:
        """Halve the picture again and again, with the layout's blocks after the last halvings."""
        config = self._network
        layers: list[nn.Module] = []
        inputs, letters = self.observation[0] + self.globals, list(config.layout)
        for later in reversed(range(self._halvings)):
            is_first = later and not layers  # and so the dearest, and half as wide
            here = replace(config, channels=config.channels // 2) if is_first else config
            layers += [Convolution(inputs, here.channels, 3, config.norm, stride=2), nn.ReLU()]
            count = int(len(letters) > later) if later else len(letters)
            layers += [self._block(letters.pop(0), here) for _ in range(count)]
            inputs = here.channels
        return _PictureRepresentation(layers, self._shift)

    def entry(self, choices: int, points: int) -> nn.Module:
        return _BoardEntry(self._network, choices, points, skips=True)

    def blocks(self) -> nn.Module:
        return nn.Sequential(*(self._block(letter, self._network) for letter in self._layout))

    def readout(self, outputs: int) -> nn.Module:
        flatten, width = self.flattened()
        return nn.Sequential(
            flatten, dense_readout(width, 2 * self._network.head_channels, outputs)
        )

    def flattened(self) -> tuple[nn.Module, int]:
        config = self._network
        narrow = Convolution(config.channels, config.head_channels, 1, config.norm)
        width = config.head_channels * math.prod(self.state[1:])
        return nn.Sequential(narrow, nn.ReLU(), nn.Flatten()), width

    def _block(self, letter: str, config: NetworkConfig) -> nn.Module:
        return _OnBoard(self.state[1], BLOCKS[letter](config))


def layers_for(config: Config) -> BoardLayers | VectorLayers:
    if config.selfplay.has_board:
        return BoardLayers(config)
    return PictureLayers(config) if config.model.halvings else VectorLayers(config)


def dense_readout(inputs: int, width: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, width), nn.LayerNorm(width), nn.ReLU(), zero_linear(width, outputs)
    )


def augmented(pictures: Tensor, shift: int) -> Tensor:
    """Move each picture by up to `shift` pixels and scale its intensity, as EfficientZero does."""
    (count, _, height, width), device = pictures.shape, pictures.device
    padded = functional.pad(pictures, [shift] * 4, mode="replicate")
    rows, columns = torch.randint(2 * shift + 1, (2, count), device=device)
    crops = padded.unfold(2, height, 1).unfold(3, width, 1)
    noise = torch.randn(count, 1, 1, 1, device=device).clamp(-FLICKER_LIMIT, FLICKER_LIMIT)
    return crops[torch.arange(count, device=device), :, rows, columns] * (1 + FLICKER * noise)


class _PictureRepresentation(nn.Module):
    """Reads frames from 0 to 255, and a plane for each past action."""

    def __init__(self, layers: list[nn.Module], shift: int) -> None:
        super().__init__()
        self.from_planes, self.rest, self.shift = layers[0], nn.Sequential(*layers[1:]), shift

    def forward(self, planes: Tensor, globals: Tensor) -> Tensor:
        pictures = planes.float() / BRIGHTEST
        if self.training and self.shift:
            pictures = augmented(pictures, self.shift)
        actions = globals[:, :, None, None] + torch.zeros_like(pictures[:, :1])
        x = torch.cat([pictures, actions], 1)
        if self.training:
            x = x.contiguous(memory_format=torch.channels_last)
        return self.rest(self.from_planes(x))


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

    def __init__(
        self, config: NetworkConfig, choices: int, points: int, skips: bool = False
    ) -> None:
        super().__init__()
        self.points, self.skips = points, skips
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
        return (x + state if self.skips else x).relu()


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
