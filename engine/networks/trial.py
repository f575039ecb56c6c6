"""The least network of the contract, to try a device with when there is no other."""

import numpy as np

from engine.networks.contract import REQUIRED_HEADS, Contract
from engine.networks.games import GAMES
from engine.networks.graph import Graph


def trial_model() -> bytes:
    game, kind = next(iter(GAMES.items()))
    features, inputs = next(iter(kind.feature_sets.items()))
    graph = Graph()
    points = graph.Conv("planes", np.ones((1, inputs.planes, 3, 3)), pads=[1] * 4)
    passing = graph.MatMul("globals", np.ones((inputs.globals, 1)))
    graph.Concat(graph.Flatten(points), passing, axis=1, output="policy")
    graph.Softmax(graph.MatMul("globals", np.ones((inputs.globals, 3))), output="value")
    contract = Contract(game, features, REQUIRED_HEADS, min(kind.sizes), max(kind.sizes))
    return graph.model(contract, inputs.planes, inputs.globals).SerializeToString()
