"""Networks with no training, to try a device with."""

import numpy as np

from engine.games.table import game_class
from engine.networks.contract import REQUIRED_HEADS, Contract
from engine.networks.graph import Graph
from engine.networks.katago import layers, model, outputs
from engine.networks.katago.builder import build_onnx

_CHANNELS, _HEADS, _KEY_SIZE, _LAYERS = 96, 3, 32, 4
_EPSILON = 1e-5
_SHARPNESS = 3.0  # of attention and of the policy, so that a fault shows in the answers


def trial_model() -> bytes:
    """The least network of the contract."""
    kind = game_class("go")
    features, inputs = next(iter(kind.feature_sets.items()))
    graph = Graph()
    points = graph.Conv("planes", np.ones((1, inputs.planes, 3, 3)), pads=[1] * 4)
    passing = graph.MatMul("globals", np.ones((inputs.globals, 1)))
    graph.Concat(graph.Flatten(points), passing, axis=1, output="policy")
    graph.Softmax(graph.MatMul("globals", np.ones((inputs.globals, 3))), output="value")
    contract = Contract(kind.name, features, REQUIRED_HEADS, min(kind.sizes), max(kind.sizes))
    return graph.model(contract, inputs.planes, inputs.globals).SerializeToString()


def random_transformer() -> bytes:
    """A small transformer of KataGo's design, with seeded random weights."""
    random, width = np.random.default_rng(0), _CHANNELS

    def matrix(inputs: int = width, outputs: int = width) -> np.ndarray:
        return random.normal(scale=inputs**-0.5, size=(inputs, outputs))

    def conv(inputs: int = width, outputs: int = width, side: int = 1) -> layers.Conv:
        weights = matrix(inputs * side * side, outputs).T.reshape(outputs, inputs, side, side)
        return layers.Conv(weights, dilations=[1, 1])

    norm = layers.Norm(np.ones(width), np.zeros(width), "silu")
    blocks: list[layers.Block] = []
    for _ in range(_LAYERS):
        frequencies = random.normal(size=(_HEADS, _KEY_SIZE // 2, 2))
        query, key, value, out = _SHARPNESS * matrix(), matrix(), matrix(), matrix()
        blocks.append(
            layers.Attention(_HEADS, _HEADS, _EPSILON, query, key, value, out, frequencies)
        )
        swish, gate = matrix(outputs=2 * width), matrix(outputs=2 * width)
        blocks.append(layers.FeedForward(_EPSILON, swish, gate, matrix(2 * width)))
    inputs, pooled = game_class("go").feature_sets[outputs.FEATURES], 3 * width
    last_norm = layers.RMSNorm(_EPSILON, over_board=False, then=norm)
    trunk = model.Trunk(conv(inputs.planes, side=3), matrix(inputs.globals), blocks, last_norm)
    pooling, passing = layers.Pooling(conv(), norm, matrix(pooled)), layers.Dense(matrix(pooled, 2))
    points = layers.Conv(_SHARPNESS**2 * conv(outputs=2).weights, dilations=[1, 1])
    policy = model.PolicyHead(conv(), pooling, norm, points, [passing])
    hidden, results = layers.Dense(matrix(pooled)), layers.Dense(matrix(outputs=3))
    scores = layers.Dense(matrix(outputs=6))
    values = model.ValueHead(conv(), norm, hidden, results, scores, conv(outputs=1))
    version, units = model.VERSIONS[-1], model.Multipliers()
    whole = model.Model("random-transformer", version, units, trunk, policy, values)
    return build_onnx(whole).SerializeToString()
