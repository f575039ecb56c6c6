"""A model in training as the network of its own games, on the device where it learns."""

import copy

import numpy as np
import torch

from engine.networks.contract import Outputs
from engine.networks.gpu.queue import QueuedNetwork
from engine.networks.network import Network, checked_outputs
from training.core.hardware import Hardware, padding_rows
from training.models.blocks import fold_norms
from training.models.network import PolicyValueNetwork, activated

POINTS_A_CALL = 1 << 19  # bounds the device's memory: 1,024 boards of 19x19, or 4,096 of 9x9


class LiveNetwork(QueuedNetwork):
    """Answers as `model` did at the last `refresh`, and joins all callers' positions into batches.

    It outlasts its weights, so that actors who are in the middle of a move share one queue still.
    """

    def __init__(self, model: PolicyValueNetwork, hardware: Hardware) -> None:
        self._model, self._hardware = model, hardware
        super().__init__(_Snapshot(model, hardware))

    def refresh(self) -> None:
        """Call it between the trainer's steps."""
        self.inner = _Snapshot(self._model, self._hardware)


class _Snapshot(Network):
    """A copy of the weights, so that no call sees half of a step."""

    backend = "torch"
    calls_overlap = False

    def __init__(self, model: PolicyValueNetwork, hardware: Hardware) -> None:
        self.contract, self._hardware = model.contract(), hardware
        self.device, self.precision = hardware
        self._model = fold_norms(copy.deepcopy(model).eval()).requires_grad_(False)

    def best_batch(self, points: int) -> int:
        return 1 << (POINTS_A_CALL // points).bit_length() - 1

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        inputs = {"planes": torch.from_numpy(planes), "globals": torch.from_numpy(globals)}
        rows = padding_rows(len(planes), self.best_batch(planes[0, 0].size), self.device)
        padded = {name: tensor.to(self.device)[rows] for name, tensor in inputs.items()}
        with self._hardware.autocast():
            outputs = self._model(self._hardware.place(padded))
        heads = [activated(h, outputs[h][: len(planes)].float()) for h in self.contract.heads]
        return checked_outputs(self, planes, [head.cpu().numpy() for head in heads])
