"""A network that labels positions, and shows its inner features as well as its heads."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import onnx

from engine.games.go.game import Go
from engine.networks.contract import INPUTS
from engine.networks.files import WeightsFile
from engine.networks.loading import on_cpu, open_network, silent
from engine.networks.network import Network
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.precision import reduce_precision
from training.sources.batches import Arrays, Views, legal_policy

# A feature map is found by the two outputs that part ways at it, so it needs no agreed name.
FEATURE_MAPS = {"trunk": ("policy", "value"), "value_map": ("value", "ownership")}
TRIAL_SIZE = 5
CALL_SIZE = 32  # positions a call, which bounds the memory that a large teacher needs


class Teacher:
    """Runs on the CPU. `map_channels` lists those of the `maps` that it turns out to have."""

    def __init__(
        self, path: Path, precision: str = "fp32", maps: Sequence[str] = (), threads: int = 1
    ) -> None:
        self.contract, self._threads = open_network(path, "cpu", "fp32").contract, threads
        model = onnx.load_from_string(WeightsFile(path, silent).model)
        self._outputs = {head: head for head in self.contract.heads}
        for name in maps:
            if tensor := last_shared(model.graph, *FEATURE_MAPS[name]):
                model.graph.output.append(onnx.ValueInfoProto(name=tensor))
                self._outputs[name] = tensor
        self._network = _load(model.SerializeToString(), precision)
        size = self.contract.nearest_size(TRIAL_SIZE)
        trial = self.judge(Views([Go(size)], np.zeros(1, int)))
        found = (name for name in maps if name in trial and trial[name].shape[2:] == (size, size))
        self.map_channels = {name: trial[name].shape[1] for name in found}

    def judge(self, views: Views) -> Arrays:
        """Each head's answer under the views' symmetries, with the policy as probabilities."""
        inputs = views.inputs(self.contract.features)
        count, tensors = len(views.games), list(self._outputs.values())
        size = min(CALL_SIZE, math.ceil(count / self._threads))
        feeds = ([inputs[n][i : i + size] for i in range(0, count, size)] for n in INPUTS)
        with ThreadPoolExecutor(self._threads) as pool:
            calls = list(pool.map(partial(self._network.tensors, tensors), *feeds))
        columns = map(np.concatenate, zip(*calls, strict=True))
        answers = dict(zip(self._outputs, columns, strict=True))
        return answers | {"policy": legal_policy(answers["policy"], inputs["legal"])}


def _load(model: bytes, precision: str) -> Network:
    if precision in ("auto", "int16"):
        return on_cpu(model)
    exact = RuntimeNetwork(model)
    if precision == "int8":
        return reduce_precision(model, exact, precision, RuntimeNetwork, silent, exact).network
    return exact


def last_shared(graph: onnx.GraphProto, first: str, second: str) -> str | None:
    """The last tensor past a convolution that two outputs are both computed from."""
    shared = _ancestors(graph, first) & _ancestors(graph, second)
    learned: set[str] = set()
    last = None
    for node in graph.node:  # ONNX lists a node after those that feed it
        if node.op_type == "Conv" or (node.op_type != "Shape" and learned & set(node.input)):
            learned.update(node.output)
            last = node.output[0] if node.output[0] in shared else last
    return last


def _ancestors(graph: onnx.GraphProto, tensor: str) -> set[str]:
    found = {tensor}
    for node in reversed(graph.node):
        if not found.isdisjoint(node.output):
            found.update(node.input)
    return found
