"""A network that labels positions, and shows its inner features as well as its heads."""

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
from engine.networks.loading import on_cpu, open_network, silent
from engine.networks.network import TRIAL_SIZE, Network, checked_outputs
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.precision import is_accurate, reduce_precision
from engine.networks.torch.network import TorchNetwork
from training.core.hardware import padding_rows
from training.core.trainer import Tensors
from training.data.batches import Arrays, Views, legal_policy

# A feature map is found by the two outputs that part ways at it, so it needs no agreed name.
FEATURE_MAPS = {"trunk": ("policy", "value"), "value_map": ("value", "ownership")}
CALL_SIZE = 32  # positions a call, which bounds the memory that a large teacher needs


class Judge(Protocol):
    """What a source needs of a teacher, wherever that runs."""

    contract: Contract
    map_channels: dict[str, int]  # of the feature maps that it has

    def judge(self, views: Views) -> Arrays:
        """Each head's answer under the views' symmetries, with the policy as probabilities."""


class Teacher:
    """Implements `Judge` on the CPU. Its answers include those of the `maps` that it has."""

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
        trial = self.judge(Views([Go(size)], np.zeros(1, int)))
        self.map_channels = _channels(trial, maps, size)

    def judge(self, views: Views) -> Arrays:
        inputs = views.inputs(self.contract.features)
        count, tensors = len(views.games), list(self._outputs.values())
        size = min(CALL_SIZE, math.ceil(count / self._threads))
        feeds = ([inputs[n][i : i + size] for i in range(0, count, size)] for n in INPUTS)
        with ThreadPoolExecutor(self._threads) as pool:
            calls = list(pool.map(partial(self._network.tensors, tensors), *feeds))
        columns = map(np.concatenate, zip(*calls, strict=True))
        answers = dict(zip(self._outputs, columns, strict=True))
        return answers | {"policy": legal_policy(answers["policy"], inputs["legal"])}


class GpuTeacher:
    """Implements `Judge` through PyTorch, `batch` positions a call, and keeps its maps there.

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
        size = self.contract.nearest_size(TRIAL_SIZE)
        inputs = Views([Go(size)], np.zeros(1, int)).inputs(self.contract.features)
        self.map_channels = _channels(self._on_arrays(inputs)[1], maps, size)
        self._maps = {name: self._maps[name] for name in self.map_channels}

    def judge(self, views: Views) -> Arrays:
        inputs = views.inputs(self.contract.features)
        heads, _ = self._on_arrays(inputs)
        return heads | {"policy": legal_policy(heads["policy"], inputs["legal"])}

    def on_device(self, planes: Tensor, globals: Tensor) -> tuple[Arrays, Tensors]:
        """The heads on the host, with the policy as logits, and the maps on the device."""
        count, points = len(planes), math.prod(planes.shape[2:])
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
    return {name: tensor for name in maps if (tensor := last_shared(graph, *FEATURE_MAPS[name]))}


def _channels(trial: Arrays | Tensors, maps: Sequence[str], size: int) -> dict[str, int]:
    """Of the maps that turn out to have the shape of the board."""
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
