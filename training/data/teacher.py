"""Teachers: networks that label positions, and show their inner features beside their heads."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
import onnx
import torch
from torch import Tensor

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.networks.contract import INPUTS, Contract
from engine.networks.files import WeightsFile
from engine.networks.gpu.network import Shape
from engine.networks.loading import on_cpu, open_network, silent
from engine.networks.network import TRIAL_SIZE, Network, checked_outputs
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.precision import is_accurate, reduce_precision
from engine.networks.torch.network import TorchNetwork
from training.core.hardware import padding_rows
from training.core.trainer import Tensors
from training.data.batches import Arrays, Views, legal_policy
from training.models.network import DEPTHS, block_at

# A feature map is found by the two outputs that part ways at it, so it needs no agreed name.
LAST_MAPS = {"trunk": ("policy", "value"), "value_map": ("value", "ownership")}
FEATURE_MAPS = tuple(dict.fromkeys([*LAST_MAPS, *DEPTHS]))
CALL_SIZE = 32  # positions a call, which bounds the memory that a large teacher needs
CAPTURED_POINTS = 24_000  # at most, in a call of a CUDA graph. More would waste much on padding


class Teacher(Protocol):
    """A network that labels positions, wherever it runs."""

    contract: Contract
    map_channels: dict[str, int]  # of the feature maps that it has

    def evaluate(self, views: Views) -> Arrays:
        """Return each head's answer under the symmetries, with the policy as probabilities."""


class CpuTeacher:
    """A `Teacher` on the CPU. Its answers include those of the `maps` that it has."""

    def __init__(
        self, path: Path, precision: str = "fp32", maps: Sequence[str] = (), threads: int = 1
    ) -> None:
        self.contract, self._threads = open_network(path, "cpu", "fp32").contract, threads
        model = onnx.load_from_string(WeightsFile(path, silent).model)
        self._outputs = {head: head for head in self.contract.heads}
        for name, tensor in _map_tensors(model.graph, maps).items():
            model.graph.output.append(onnx.ValueInfoProto(name=tensor))
            self._outputs[name] = tensor
        self._network = _load(model.SerializeToString(), precision)
        size = self.contract.nearest_size(TRIAL_SIZE)
        trial = self.evaluate(Views([Go(size)], np.zeros(1, int)))
        self.map_channels = _channels(trial, maps, size)
        kept = *self.contract.heads, *self.map_channels
        self._outputs = {name: self._outputs[name] for name in kept}

    def evaluate(self, views: Views) -> Arrays:
        return self.answer(views.inputs(self.contract.features))

    def answer(self, inputs: Arrays) -> Arrays:
        """Evaluate positions that are already encoded, in this network's features."""
        count, tensors = len(inputs["legal"]), list(self._outputs.values())
        size = min(CALL_SIZE, math.ceil(count / self._threads))
        feeds = ([inputs[n][i : i + size] for i in range(0, count, size)] for n in INPUTS)
        with ThreadPoolExecutor(self._threads) as pool:
            calls = list(pool.map(partial(self._network.tensors, tensors), *feeds))
        columns = map(np.concatenate, zip(*calls, strict=True))
        answers = dict(zip(self._outputs, columns, strict=True))
        return answers | {"policy": legal_policy(answers["policy"], inputs["legal"])}


class GpuTeacher:
    """A `Teacher` in PyTorch, which takes `batch` positions a call and keeps its maps there.

    Unless `precision` is fp32, it runs in fp16 if that proves accurate. Raises DeviceError if the
    device cannot run it.
    """

    def __init__(
        self, path: Path, precision: str, maps: Sequence[str], device: str, batch: int
    ) -> None:
        self.contract, self.device = open_network(path, "cpu", "fp32").contract, device
        model = WeightsFile(path, silent).model
        self._maps = _map_tensors(onnx.load_from_string(model).graph, maps)
        inner = list(dict.fromkeys(self._maps.values()))
        load = partial(TorchNetwork, model, device=device, batch=batch, inner=inner, report=print)
        half = None if precision == "fp32" else _if_accurate(partial(load, "fp16"), model)
        self._network = half or load("fp32")
        self.precision = self._network.precision
        self._captured: set[tuple[int, ...]] = set()  # boards
        size = self.contract.nearest_size(TRIAL_SIZE)
        inputs = Views([Go(size)], np.zeros(1, int)).inputs(self.contract.features)
        self.map_channels = _channels(self._on_arrays(inputs)[1], maps, size)
        self._maps = {name: self._maps[name] for name in self.map_channels}

    def capture(self, side: int, compiles: bool) -> None:
        """Run this board by a CUDA graph from now on, if the device has them."""
        rows = 1 << int(math.log2(CAPTURED_POINTS / side**2))
        shape = Shape(min(rows, self._network.best_batch(side**2)), side, side)
        if self._network.capture_for_learner(shape, compiles):
            self._captured.add((side, side))

    def evaluate(self, views: Views) -> Arrays:
        inputs = views.inputs(self.contract.features)
        heads, _ = self._on_arrays(inputs)
        return heads | {"policy": legal_policy(heads["policy"], inputs["legal"])}

    def on_device(self, planes: Tensor, globals: Tensor) -> tuple[Arrays, Tensors]:
        """Return the heads on the host, with the policy as logits, and the maps on the device."""
        count, points = len(planes), math.prod(planes.shape[2:])
        rows: Tensor | slice = slice(count)
        if planes.shape[2:] not in self._captured:
            rows = padding_rows(count, self._network.best_batch(points), self.device)
        found = self._network.tensors_on_device(planes[rows], globals[rows])
        heads = {head: found[head][:count].cpu().numpy() for head in self.contract.heads}
        checked_outputs(self._network, np.broadcast_to(0, planes.shape), list(heads.values()))
        return heads, {name: found[tensor][:count] for name, tensor in self._maps.items()}

    def _on_arrays(self, inputs: Arrays) -> tuple[Arrays, Tensors]:
        return self.on_device(*(torch.from_numpy(inputs[name]).to(self.device) for name in INPUTS))


def _if_accurate(load: Callable[[], TorchNetwork], model: bytes) -> TorchNetwork | None:
    with suppress(MiaiError):  # it may overflow, or the device may lack this precision
        if is_accurate(network := load(), model, silent):
            return network
    return None


def _map_tensors(graph: onnx.GraphProto, maps: Sequence[str]) -> dict[str, str]:
    """Find the graph's own names for those of the `maps` that it has."""
    found = {name: last_shared(graph, *outputs) for name, outputs in LAST_MAPS.items()}
    if sums := residual_sums(graph, found["trunk"] or ""):
        found = {name: sums[block_at(name, len(sums))] for name in DEPTHS} | found
    return {name: tensor for name in maps if (tensor := found.get(name))}


def _channels(trial: Arrays | Tensors, maps: Sequence[str], size: int) -> dict[str, int]:
    """Count the channels of the maps that turn out to have the shape of the board."""
    found = (name for name in maps if name in trial and trial[name].shape[2:] == (size, size))
    return {name: trial[name].shape[1] for name in found}


def _load(model: bytes, precision: str) -> Network:
    if precision in ("auto", "int16"):
        return on_cpu(model)
    exact = RuntimeNetwork(model)
    if precision == "int8":
        return reduce_precision(model, exact, precision, RuntimeNetwork, silent, exact).network
    return exact


def last_shared(graph: onnx.GraphProto, first: str, second: str) -> str | None:
    """Find the last tensor past a convolution that two outputs are both computed from."""
    shared = _ancestors(graph, first) & _ancestors(graph, second)
    learned: set[str] = set()
    last = None
    for node in graph.node:  # ONNX lists a node after those that feed it
        if node.op_type == "Conv" or (node.op_type != "Shape" and learned & set(node.input)):
            learned.update(node.output)
            last = node.output[0] if node.output[0] in shared else last
    return last


def residual_sums(graph: onnx.GraphProto, trunk: str) -> list[str]:
    """Find the output of each block before `trunk`: a sum that no other path goes round."""
    before = _ancestors(graph, trunk)
    nodes = [node for node in graph.node if node.op_type != "Shape" and before & set(node.output)]
    last_reader = {name: place for place, node in enumerate(nodes) for name in node.input}
    alive: set[str] = set()  # tensors past a convolution that have yet to be read
    sums = []
    for place, node in enumerate(nodes):
        terms = alive & set(node.input)
        alive = {name for name in alive if last_reader.get(name, 0) > place}
        if node.op_type == "Add" and len(terms) == len(node.input) and not alive:
            sums.append(node.output[0])
        if node.op_type == "Conv" or terms:
            alive.update(node.output)
    return sums


def _ancestors(graph: onnx.GraphProto, tensor: str) -> set[str]:
    found = {tensor}
    for node in reversed(graph.node):
        if not found.isdisjoint(node.output):
            found.update(node.input)
    return found
