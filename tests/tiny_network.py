"""A tiny random network of the contract, for tests that need a file but no strength."""

from pathlib import Path

import numpy as np

from engine.games.table import game_class, game_of
from engine.networks.contract import Contract
from engine.networks.graph import Graph

CHANNELS = 16


def tiny_model(seed=0, features="katago-7", komis=()):
    """One residual block and every head. The komi head is there if `komis` are given.

    The features say which game it plays. One for Hex, such as "hex-stones", has no score.
    """
    random = np.random.default_rng(seed)
    game = game_of(features)
    inputs = game_class(game).feature_sets[features]
    graph = Graph()

    def conv(x, before, after, size):
        weights = random.normal(size=(after, before, size, size)) / np.sqrt(before * size * size)
        return graph.Conv(x, weights, random.normal(size=after) / 10, pads=[size // 2] * 4)

    def dense(x, before, after):
        return graph.MatMul(x, random.normal(size=(before, after)) / np.sqrt(before))

    bias = graph.Unsqueeze(dense("globals", inputs.globals, CHANNELS), [2, 3])
    trunk = graph.Relu(graph.Add(conv("planes", inputs.planes, CHANNELS, 3), bias))
    inner = graph.Relu(conv(trunk, CHANNELS, CHANNELS, 3))
    trunk = graph.Relu(graph.Add(trunk, conv(inner, CHANNELS, CHANNELS, 3)))
    pooled = graph.Flatten(graph.GlobalAveragePool(trunk))

    points = graph.Flatten(conv(trunk, CHANNELS, 1, 1))
    graph.Concat(points, dense(pooled, CHANNELS, 1), axis=1, output="policy")
    graph.Softmax(graph.Add(dense(pooled, CHANNELS, 3), np.array([0, 0, -10.0])), output="value")
    lead = dense(pooled, CHANNELS, 1)
    deviation = graph.Add(graph.Softplus(dense(pooled, CHANNELS, 1)), 5.0)
    graph.Concat(lead, lead, deviation, axis=1, output="score")
    graph.Tanh(graph.Flatten(conv(trunk, CHANNELS, 1, 1)), output="ownership")
    heads = ("policy", "value", "score", "ownership")
    if len(komis):
        graph.Sigmoid(graph.Sub(lead, np.array(komis) / 10), output="komi_value")
        heads += ("komi_value",)
    contract = Contract("go", features, heads, 2, 25, tuple(komis), "tiny")
    if game == "hex":
        contract = Contract(game, features, ("policy", "value", "ownership"), 1, 19, name="tiny")
    return graph.model(contract, inputs.planes, inputs.globals)


def write_tiny_network(path, seed=0, features="katago-7", komis=()):
    """Returns the path."""
    Path(path).write_bytes(tiny_model(seed, features, komis).SerializeToString())
    return Path(path)
