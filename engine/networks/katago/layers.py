"""The layers and blocks of a KataGo network. Fields are in the order of the file."""

from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.networks.katago.reader import Reader

MAX_NESTING = 4
ACTIVATIONS = ("identity", "relu", "mish", "silu")
_DEAD = 1e-12  # of the strongest unit's effect, and so far below a float's rounding
_UNITS_AT_ONCE = 16  # which keeps a layer's width fit for vectors and tensor cores
_NAMED_ACTIVATIONS_SINCE = 11  # the model version; before it, all are ReLU


class Conv(NamedTuple):
    weights: np.ndarray  # [out, in, height, width]
    dilations: list[int]


class Norm(NamedTuple):
    """Batch normalisation as it is after training, and the activation that follows it."""

    scale: np.ndarray
    bias: np.ndarray
    activation: str


class RMSNorm(NamedTuple):
    epsilon: float
    over_board: bool  # one mean for the whole board, instead of one for each point
    then: Norm


class Dense(NamedTuple):
    weights: np.ndarray  # [in, out]
    bias: np.ndarray | None = None
    activation: str = "identity"


class Pooling(NamedTuple):
    """A side branch, whose means and maxima over the board bias the channels of the main one."""

    conv: Conv
    norm: Norm
    to_bias: np.ndarray


class Residual(NamedTuple):
    first_norm: Norm
    first: Conv
    pooling: Pooling | None
    second_norm: Norm
    second: Conv


class Bottleneck(NamedTuple):
    first_norm: Norm
    narrow: Conv
    blocks: list["Block"]
    second_norm: Norm
    widen: Conv


class Attention(NamedTuple):
    """A block of self-attention. Its norm's weights are folded into the projections."""

    heads: int
    key_heads: int
    epsilon: float
    query: np.ndarray
    key: np.ndarray
    value: np.ndarray
    out: np.ndarray
    frequencies: np.ndarray | None  # [key heads, pairs, 2]: radians a column and a row


class FeedForward(NamedTuple):
    epsilon: float
    swish: np.ndarray
    gate: np.ndarray
    out: np.ndarray


Block = Residual | Bottleneck | Attention | FeedForward


class LayerReader(Reader):
    """Reads layers and blocks. Each begins with its name, which nothing needs."""

    version = 0

    def conv(self) -> Conv:
        self.word()
        height, width, before, after, *dilations = self.sizes(6)
        if height % 2 == 0 or width % 2 == 0:
            raise self.damaged("a convolution of even size")
        return Conv(self.floats(height, width, before, after).transpose(3, 2, 0, 1), dilations)

    def matrix(self) -> np.ndarray:
        self.word()
        return self.floats(*self.sizes(2))

    def dense(self, activated: bool = False) -> Dense:
        weights = self.matrix()
        self.word()
        bias = self.floats(*self.sizes(1))
        return Dense(weights, bias, self.activation() if activated else "identity")

    def activation(self) -> str:
        self.word()
        if self.version < _NAMED_ACTIVATIONS_SINCE:
            return "relu"
        kind = self.word().removeprefix("ACTIVATION_").lower()
        if kind not in ACTIVATIONS:
            raise self.damaged(f"an unknown activation, {kind[:20]!r},")
        return kind

    def norm(self) -> Norm:
        channels, epsilon = self._norm_header()
        has_scale, has_bias = self.integer(), self.integer()
        mean, variance = self.floats(channels), self.floats(channels)
        scale = (self.floats(channels) if has_scale else 1) / np.sqrt(variance + epsilon)
        bias = (self.floats(channels) if has_bias else 0) - mean * scale
        return Norm(scale, bias, self.activation())

    def rms_norm(self) -> RMSNorm:
        channels, epsilon = self._norm_header()
        over_board = bool(self.integer())
        self.reserved(1)
        scale, bias = self.floats(channels), self.floats(channels)
        return RMSNorm(epsilon, over_board, Norm(scale, bias, self.activation()))

    def pooling(self) -> Pooling:
        return Pooling(self.conv(), self.norm(), self.matrix())

    def blocks(self, count: int, depth: int = 0) -> list[Block]:
        if depth > MAX_NESTING:
            raise MiaiError(f"the network's blocks are nested more than {MAX_NESTING} deep")
        return [self._block(depth) for _ in range(count)]

    def _block(self, depth: int) -> Block:
        kind = self.word()
        self.word()
        match kind:
            case "ordinary_block":
                return Residual(self.norm(), self.conv(), None, self.norm(), self.conv())
            case "gpool_block":
                return Residual(self.norm(), self.conv(), self.pooling(), self.norm(), self.conv())
            case "nested_bottleneck_block":
                count = self.integer(least=1)
                norm, narrow = self.norm(), self.conv()
                inner = self.blocks(count, depth + 1)
                return Bottleneck(norm, narrow, inner, self.norm(), self.conv())
            case "transformer_attention_block":
                return self._attention()
            case "transformer_ffn_block":
                return self._feed_forward()
        raise self.damaged(f"an unknown kind of block, {kind[:40]!r},")

    def _attention(self) -> Attention:
        heads, key_heads, key_size, _ = self.sizes(4)
        rotary, learned = self.integer(), self.integer()
        epsilon, (query, key, value) = self._normed_matrices(3)
        out = self.matrix()
        if heads % key_heads or (query.shape[1], key.shape[1]) != (
            heads * key_size,
            key_heads * key_size,
        ):
            raise self.damaged("attention heads that do not fit their weights")
        frequencies = None
        if rotary:
            self.word()
            if learned:
                frequencies = self.floats(*self.sizes(3))
            else:
                frequencies = np.tile(
                    _fixed_frequencies(self.number(), key_size), (key_heads, 1, 1)
                )
        return Attention(heads, key_heads, epsilon, query, key, value, out, frequencies)

    def _feed_forward(self) -> FeedForward:
        self.sizes(2)
        if not self.integer():
            raise MiaiError("the network has feed-forward layers other than SwiGLU")
        epsilon, (swish, gate) = self._normed_matrices(2)
        return _without_dead_units(FeedForward(epsilon, swish, gate, self.matrix()))

    def _normed_matrices(self, count: int) -> tuple[float, list[np.ndarray]]:
        channels, epsilon = self._norm_header()
        scale = self.floats(channels, 1)
        return epsilon, [scale * self.matrix() for _ in range(count)]

    def _norm_header(self) -> tuple[int, float]:
        self.word()
        return self.integer(least=1), self.number()


def _without_dead_units(layer: FeedForward) -> FeedForward:
    """Drop the hidden units whose weights have decayed to nothing, as a third of a layer's may."""
    swish, gate, out = (np.abs(each).max(axis=0) for each in (layer.swish, layer.gate, layer.out.T))
    reach = swish * gate * out
    alive = max(int(np.sum(reach > _DEAD * reach.max())), 1)
    kept = np.sort(np.argsort(-reach)[: -(-alive // _UNITS_AT_ONCE) * _UNITS_AT_ONCE])
    return FeedForward(layer.epsilon, layer.swish[:, kept], layer.gate[:, kept], layer.out[kept])


def _fixed_frequencies(theta: float, key_size: int) -> np.ndarray:
    """Make rotary frequencies. Half of the pairs turn with the row, the rest with the column."""
    pairs = key_size // 2
    half = pairs // 2
    frequencies = np.zeros((pairs, 2))
    frequencies[:half, 1] = theta ** (-2 * np.arange(half) / pairs)
    frequencies[half:, 0] = theta ** (-2 * np.arange(pairs - half) / pairs)
    return frequencies
