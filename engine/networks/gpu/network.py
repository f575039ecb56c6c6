"""A network on a device that plans anew for every shape of input."""

from __future__ import annotations

import re
import threading
from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from engine.errors import MiaiError
from engine.networks.contract import Contract, Outputs
from engine.networks.dynamics import has_dynamics
from engine.networks.games import usual_sizes
from engine.networks.network import (
    DeviceError,
    Network,
    WrongAnswerError,
    check_inputs,
    check_tensors,
    checked_outputs,
    run_trial,
)
from engine.networks.onnxruntime.runtime import explained

if TYPE_CHECKING:
    from engine.networks.graph import EditableGraph

GPU_BATCH = 32
BOARDS_KEPT = 3
# As PyTorch, ONNX Runtime, NVIDIA's libraries, Direct3D and Vulkan put it.
_OUT_OF_MEMORY = re.compile(
    r"out.?of.?(device.)?memory|(failed to|can't) allocate|alloc(ation)?_failed|bad.alloc|8007000E",
    re.IGNORECASE,
)

T = TypeVar("T")
Plan = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]  # from inputs of one shape to the heads
Report = Callable[[str], None]


class Shape(NamedTuple):
    batch: int
    height: int
    width: int


class FixedShapeNetwork(Network):
    """Keeps plans for a few batch sizes, and pads each call to the least that holds it.

    A device that runs out of memory gets half the batch. Any other fault of it raises DeviceError.
    """

    calls_overlap = False
    size_ratio: int  # of one batch size to the next smaller

    def __init__(
        self,
        model: bytes,
        precision: str,
        device: str,
        batch: int,
        on_cpu: Callable[[bytes], Network],
        report: Report | None,
    ) -> None:
        """Load and try the model. `on_cpu` opens it on the reference back end."""
        from engine.networks.graph import EditableGraph  # the parser is slow to import

        self.precision, self.device = precision, device
        self._largest, self._report = batch, report
        self._plans: dict[tuple[int, int], dict[int, Plan]] = {}  # the last board used is last
        self._lock = threading.Lock()
        try:
            with explained(f"device {device} failed", DeviceError):
                graph = EditableGraph(model)
                self.contract = Contract.from_metadata(graph.metadata)
                check_tensors(self.contract, graph.input_axes(), graph.float_outputs())
                self._load(model, graph)
            run_trial(self, usual_sizes(self.contract)[0])
        except MiaiError as error:
            on_cpu(model)  # which raises if the file is to blame
            if isinstance(error, DeviceError):
                raise
            raise DeviceError(f"device {device} failed: {error}") from None
        if has_dynamics(model):
            self.learned_model = on_cpu(model).learned_model

    @abstractmethod
    def _load(self, model: bytes, graph: EditableGraph) -> None:
        """Do what all shapes have in common. `graph` is the model, parsed."""

    @abstractmethod
    def _plan(self, shape: Shape) -> Plan: ...

    def _release(self) -> None:
        """Give back the device's memory that the plans had."""

    @property
    def batch_sizes(self) -> list[int]:
        """The sizes of batch that get a plan, the largest first."""
        sizes = [self._largest]
        while sizes[-1] >= self.size_ratio:
            sizes.append(sizes[-1] // self.size_ratio)
        return sizes

    def best_batch(self, points: int) -> int:
        return self._largest

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        check_inputs(self.contract, planes.shape, globals.shape)
        batches, done = [], 0
        while done < len(planes):
            batches.append(self._attempt(partial(self._run_some, planes[done:], globals[done:])))
            done += len(batches[-1][0])
        heads = [np.concatenate(parts) for parts in zip(*batches, strict=True)]
        try:
            return checked_outputs(self, planes, heads)
        except MiaiError as error:
            raise WrongAnswerError(f"device {self.device} failed: {error}") from None

    def prepare(self, width: int, height: int) -> None:
        def plan_every_size() -> None:
            for size in self.batch_sizes:
                self._planned(Shape(size, height, width))

        with suppress(DeviceError):
            self._attempt(plan_every_size)

    def _run_some(self, planes: np.ndarray, globals: np.ndarray) -> list[np.ndarray]:
        """Evaluate as many of the first positions as one batch holds."""
        count = min(len(planes), self._largest)
        size = min(size for size in self.batch_sizes if size >= count)
        rows = slice(size) if size == count else np.arange(size) % count
        heads = self._planned(Shape(size, *planes.shape[2:]))(planes[rows], globals[rows])
        if any(len(head) != size for head in heads):
            raise MiaiError("the network does not give one answer for each position")
        return [head[:count] for head in heads]

    def _planned(self, shape: Shape) -> Plan:
        board = shape.height, shape.width
        self._plans[board] = plans = self._plans.pop(board, {})
        if len(self._plans) > BOARDS_KEPT:
            del self._plans[next(iter(self._plans))]
        if shape.batch not in plans:
            plans[shape.batch] = self._plan(shape)
        return plans[shape.batch]

    def _attempt(self, work: Callable[[], T]) -> T:
        """Do work with the device to ourselves, and again with smaller batches until they fit."""
        with self._lock, explained(f"device {self.device} failed", DeviceError):
            while True:
                try:
                    return work()
                except Exception as error:
                    if self._largest == 1 or not is_out_of_memory(error):
                        raise
                # Only now, since the exception's frames held on to tensors.
                self._largest //= 2
                self._plans.clear()
                self._release()
                if self._report:
                    self._report(f"{self.device} is short of memory: batch {self._largest} now")


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or bool(_OUT_OF_MEMORY.search(str(error)))
