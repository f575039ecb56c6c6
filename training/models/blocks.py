"""The blocks of a trunk, and the trunk that a layout string describes.

A block ends in a ReLU, so what flows between blocks is never negative and suits unsigned int8.
Nested blocks are the exception: they add to a plain sum, and each layer begins with its ReLU.
Every block with a skip starts as the identity, so that a trained trunk can take new ones.
"""

from typing import TypeVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.core.config import NetworkConfig
from training.core.convolution import convolution

NORM_MOMENTUM = 0.02  # slow, so that the running statistics span many board sizes
POOLED_FEATURES = 3  # numbers that `pool` gives for each channel
MIDDLE_SIDE, SIDE_SCALE = 14.0, 10.0  # KataGo's centring of the board size (arXiv 1902.10565)
ROTARY_BASE = 30.0  # the slowest rotary wave turns by about a radian across the largest board
SOFTPLUS_LINEAR = 20.0  # above this, softplus is the identity

Module = TypeVar("Module", bound=nn.Module)


class Convolution(nn.Module):
    """A convolution and its norm, if any. A norm that is not in training is folded into it."""

    def __init__(
        self, inputs: int, outputs: int, size: int, norm: str, zero: bool = False, stride: int = 1
    ) -> None:
        super().__init__()
        self.kernel = nn.Conv2d(inputs, outputs, size, stride, size // 2, bias=norm == "none")
        self.norm = nn.BatchNorm2d(outputs, momentum=NORM_MOMENTUM) if norm == "batch" else None
        nn.init.kaiming_normal_(self.kernel.weight, nonlinearity="relu")
        if self.kernel.bias is not None:
            nn.init.zeros_(self.kernel.bias)
        if zero:
            nn.init.zeros_((self.norm or self.kernel).weight)

    def forward(self, x: Tensor) -> Tensor:
        if self.norm is None:
            return self.kernel(x)
        if self.norm.training:
            return self.norm(self.kernel(x))
        kernel = self.kernel
        return functional.conv2d(x, *self._folded(self.norm), kernel.stride, kernel.padding)

    def after_relu(self, x: Tensor, skip: Tensor | None = None) -> Tensor:
        """Apply a ReLU and then this layer, and add `skip`."""
        if self.norm is None:
            return convolution(x, self.kernel.weight, self.kernel.bias, skip, activates=True)
        y = self(x.relu())
        return y if skip is None else y + skip

    def fold_for_good(self) -> None:
        if self.norm is not None:
            self.kernel.weight, self.kernel.bias = map(nn.Parameter, self._folded(self.norm))
            self.norm = None

    def _folded(self, norm: nn.BatchNorm2d) -> tuple[Tensor, Tensor]:
        assert norm.running_mean is not None and norm.running_var is not None
        scale = norm.weight * (norm.running_var + norm.eps).rsqrt()
        weight = self.kernel.weight * scale[:, None, None, None]
        return weight, norm.bias - norm.running_mean * scale


def fold_norms(module: Module) -> Module:
    """Fold the norms in place, so that the module has fewer operations but cannot be trained."""
    for layer in list(module.modules()):
        if isinstance(layer, Convolution):
            layer.fold_for_good()
    return module


def zero_linear(inputs: int, outputs: int, bias: bool = True) -> nn.Linear:
    layer = nn.Linear(inputs, outputs, bias)
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer


def pool(x: Tensor, side: Tensor) -> Tensor:
    """Pool [N, C, H, W] to [N, 3C]: the mean, the mean scaled by board size, and the maximum."""
    mean = x.mean((2, 3), dtype=torch.float32)
    return torch.cat([mean, mean * (side - MIDDLE_SIDE) / SIDE_SCALE, x.amax((2, 3)).float()], 1)


def softplus(x: Tensor) -> Tensor:
    """Softplus with its guard against overflow spelled out, which an ONNX provider may lack."""
    return torch.where(x > SOFTPLUS_LINEAR, x, functional.softplus(x))


def add_to_points(x: Tensor, bias: Tensor) -> Tensor:
    return x + bias.to(x.dtype)[:, :, None, None]


class Plain(nn.Module):
    """Two convolutions with no skip."""

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        self.first = Convolution(config.channels, config.channels, 3, config.norm)
        self.second = Convolution(config.channels, config.channels, 3, config.norm)

    def forward(self, x: Tensor, side: Tensor) -> Tensor:
        return self.second(self.first(x).relu_()).relu_()


class Residual(nn.Module):
    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        self.first = Convolution(config.channels, config.channels, 3, config.norm)
        self.second = Convolution(config.channels, config.channels, 3, config.norm, zero=True)

    def forward(self, x: Tensor, side: Tensor) -> Tensor:
        return self.second(self.first(x).relu_()).add_(x).relu_()


class GlobalPooling(Residual):
    """A residual block whose inner channels are biased by a summary of the whole board."""

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__(config)
        self.summary = Convolution(config.channels, config.channels // 2, 1, config.norm)
        self.spread = zero_linear(POOLED_FEATURES * (config.channels // 2), config.channels, False)

    def forward(self, x: Tensor, side: Tensor) -> Tensor:
        bias = self.spread(pool(self.summary(x).relu_(), side))
        return self.second(add_to_points(self.first(x), bias).relu_()).add_(x).relu_()


class Nested(nn.Module):
    """KataGo's nested bottleneck: two residual blocks of `inner_channels`, between 1x1 layers.

    If it `pools`, their input is biased by a summary of the whole board.
    """

    def __init__(self, config: NetworkConfig, pools: bool) -> None:
        super().__init__()
        inner, norm = config.inner_channels, config.norm
        self.narrow = Convolution(config.channels, inner, 1, norm)
        self.first, self.third = (Convolution(inner, inner, 3, norm) for _ in range(2))
        self.second, self.fourth = (Convolution(inner, inner, 3, norm, True) for _ in range(2))
        self.widen = Convolution(inner, config.channels, 1, norm, zero=True)
        self.summary = Convolution(config.channels, inner // 2, 1, norm) if pools else None
        if pools:
            self.spread = zero_linear(POOLED_FEATURES * (inner // 2), inner, bias=False)

    def forward(self, x: Tensor, side: Tensor) -> Tensor:
        inner = self.narrow.after_relu(x)
        if self.summary:
            inner = add_to_points(
                inner, self.spread(pool(self.summary.after_relu(x).relu_(), side))
            )
        inner = self.second.after_relu(self.first.after_relu(inner), skip=inner)
        inner = self.fourth.after_relu(self.third.after_relu(inner), skip=inner)
        return self.widen.after_relu(inner, skip=x)


class Transformer(nn.Module):
    """ResTNet's block (arXiv 2410.05347), with rotary positions in place of a table of offsets."""

    def __init__(self, config: NetworkConfig) -> None:
        super().__init__()
        channels, self.heads = config.channels, config.attention_heads
        self.norm = nn.LayerNorm(channels)
        self.query, self.key, self.value = (nn.Linear(channels, channels) for _ in range(3))
        self.mix = zero_linear(channels, channels)
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(channels),
            nn.Linear(channels, 2 * channels),
            nn.GELU(),
            zero_linear(2 * channels, channels),
        )
        waves = channels // self.heads // 4  # a sine and a cosine, for rows and for columns
        self.frequencies: Tensor
        frequencies = ROTARY_BASE ** -(torch.arange(waves) / waves)
        self.register_buffer("frequencies", frequencies, persistent=False)

    def forward(self, x: Tensor, side: Tensor) -> Tensor:
        tokens = x.flatten(2).transpose(1, 2)
        tokens = tokens + self._attend(self.norm(tokens), self._angles(x.shape[2], x.shape[3]))
        tokens = tokens + self.feed_forward(tokens)
        return tokens.transpose(1, 2).reshape(x.shape).relu()

    def _angles(self, height: int, width: int) -> Tensor:
        rows = torch.arange(height, device=self.frequencies.device)[:, None, None]
        columns = torch.arange(width, device=self.frequencies.device)[None, :, None]
        both = torch.broadcast_tensors(rows * self.frequencies, columns * self.frequencies)
        return torch.cat(both, 2).flatten(0, 1)

    def _attend(self, tokens: Tensor, angles: Tensor) -> Tensor:
        query, key, value = (
            layer(tokens).unflatten(2, (self.heads, -1)).transpose(1, 2)
            for layer in (self.query, self.key, self.value)
        )
        query, key = _rotate(query, angles), _rotate(key, angles)
        attended = functional.scaled_dot_product_attention(query, key, value)
        return self.mix(torch.cat(attended.unbind(1), 2))


def _rotate(x: Tensor, angles: Tensor) -> Tensor:
    real, imaginary = x.chunk(2, -1)
    cos, sin = angles.cos().to(x.dtype), angles.sin().to(x.dtype)
    return torch.cat([real * cos - imaginary * sin, real * sin + imaginary * cos], -1)


BLOCKS = {"R": Residual, "G": GlobalPooling, "T": Transformer, "P": Plain}


class Trunk(nn.Module):
    """Turns a position into `channels` features for each point."""

    def __init__(self, config: NetworkConfig, planes: int, globals: int) -> None:
        super().__init__()
        self.from_planes = Convolution(planes, config.channels, 3, config.norm)
        self.from_globals = zero_linear(globals, config.channels, bias=False)
        self.is_nested = bool(config.inner_channels)
        self.blocks = nn.ModuleList(
            Nested(config, pools=letter == "G") if self.is_nested else BLOCKS[letter](config)
            for letter in config.layout
        )

    def forward(self, planes: Tensor, globals: Tensor, side: Tensor) -> Tensor:
        return self.by_depth(planes, globals, side)[-1]

    def by_depth(self, planes: Tensor, globals: Tensor, side: Tensor) -> list[Tensor]:
        """Return the features after each block."""
        x = add_to_points(self.from_planes(planes), self.from_globals(globals))
        x = x if self.is_nested else x.relu_()
        *earlier, last = [x := block(x, side) for block in self.blocks]
        return [*earlier, last.relu() if self.is_nested else last]
