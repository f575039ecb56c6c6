"""Tries this machine's devices, and measures its speed, with networks that have no training."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from engine.games.table import game_class
from engine.networks.backends import installed
from engine.networks.choices import usual_cpu_threads
from engine.networks.contract import REQUIRED_HEADS, Contract
from engine.networks.graph import Graph
from engine.networks.katago import layers, model, outputs
from engine.networks.katago.builder import build_onnx
from engine.networks.loading import open_network
from engine.networks.network import DeviceError, empty_boards

_KEY_SIZE, _LAYERS = 32, 4
# The catalogue's costs are multiples of this network's, so it must not change without them.
_PROBE_HEADS, _PROBE_SIZE, _PROBE_SECONDS = 6, 19, 1.0
_EPSILON = 1e-5
_SHARPNESS = 3.0  # of attention and of the policy, so that a fault shows in the answers


def usable_devices() -> list[str]:
    """List the devices that do run a small network here, the best first."""
    usable = []
    for runner in installed():
        with suppress(DeviceError):
            usable.append(runner.load(_least_model(), "fp32", 1).device if runner.is_gpu else "cpu")
    return list(dict.fromkeys(usable))


def probe_speed(device: str = "auto", backend: str = "auto", threads: int | None = None) -> float:
    """Measure the evaluations a second of one fixed transformer, with the whole device busy."""
    with TemporaryDirectory() as folder:
        (path := Path(folder, "probe.onnx")).write_bytes(random_transformer(_PROBE_HEADS))
        network = open_network(path, device, backend=backend)
    batch = network.best_batch(_PROBE_SIZE**2)
    inputs = empty_boards(network.contract, batch, _PROBE_SIZE, _PROBE_SIZE)
    network.run(*inputs)  # a GPU plans for this batch

    def speed(_caller: int) -> float:
        began, calls = time.perf_counter(), 0
        while not calls or time.perf_counter() - began < _PROBE_SECONDS:
            network.run(*inputs)
            calls += 1
        return calls * batch / (time.perf_counter() - began)

    callers = (threads or usual_cpu_threads()) if network.calls_overlap else 1
    with ThreadPoolExecutor(callers) as pool:
        return sum(pool.map(speed, range(callers)))


def _least_model() -> bytes:
    """Make the least network that the contract allows."""
    kind = game_class("go")
    features, inputs = next(iter(kind.feature_sets.items()))
    graph = Graph()
    points = graph.Conv("planes", np.ones((1, inputs.planes, 3, 3)), pads=[1] * 4)
    passing = graph.MatMul("globals", np.ones((inputs.globals, 1)))
    graph.Concat(graph.Flatten(points), passing, axis=1, output="policy")
    graph.Softmax(graph.MatMul("globals", np.ones((inputs.globals, 3))), output="value")
    contract = Contract(kind.name, features, REQUIRED_HEADS, min(kind.sizes), max(kind.sizes))
    return graph.model(contract, inputs.planes, inputs.globals).SerializeToString()


def random_transformer(heads: int = 3) -> bytes:
    """Make a small transformer of KataGo's design, with seeded random weights."""
    random, width = np.random.default_rng(0), heads * _KEY_SIZE

    def matrix(inputs: int = width, outputs: int = width) -> np.ndarray:
        return random.normal(scale=inputs**-0.5, size=(inputs, outputs))

    def conv(inputs: int = width, outputs: int = width, side: int = 1) -> layers.Conv:
        weights = matrix(inputs * side * side, outputs).T.reshape(outputs, inputs, side, side)
        return layers.Conv(weights, dilations=[1, 1])

    norm = layers.Norm(np.ones(width), np.zeros(width), "silu")
    blocks: list[layers.Block] = []
    for _ in range(_LAYERS):
        frequencies = random.normal(size=(heads, _KEY_SIZE // 2, 2))
        query, key, value, out = _SHARPNESS * matrix(), matrix(), matrix(), matrix()
        blocks.append(layers.Attention(heads, heads, _EPSILON, query, key, value, out, frequencies))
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
