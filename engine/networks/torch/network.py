"""Networks that PyTorch runs, on CUDA, ROCm, MPS or the CPU."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from engine.errors import MiaiError
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.gpu.network import (
    GPU_BATCH,
    FixedShapeNetwork,
    Plan,
    Report,
    Shape,
)
from engine.networks.graph import EditableGraph
from engine.networks.network import check_inputs, empty_boards
from engine.networks.onnxruntime.fp16 import to_fp16
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.onnxruntime.runtime import explained
from engine.networks.torch.capture import CudaGraph, captured
from engine.networks.torch.devices import require_device
from engine.networks.torch.program import Program

PRECISIONS = ("fp32", "fp16")
_CPU_BATCH = 8


class TorchNetwork(FixedShapeNetwork):
    """A file of the contract in PyTorch. For fp16 it may be the fp32 file, or `to_fp16`'s form.

    `inner` names tensors of the fp32 file for `tensors_on_device` to return beside the heads.
    """

    backend = "torch"
    size_ratio = 2  # plans share the weights, and take a moment to make

    def __init__(
        self,
        model: bytes,
        precision: str = "fp32",
        device: str = "cpu",
        batch: int | None = None,
        *,
        inner: Sequence[str] = (),
        report: Report | None = None,
    ) -> None:
        if precision not in PRECISIONS:
            raise MiaiError(f"the torch back end runs {' and '.join(PRECISIONS)}, not {precision}")
        require_device(device)
        if inner:
            with explained("the ONNX file is damaged"):
                EditableGraph(model).expose(inner)  # a wrong name is no fault of the device
        self._device, self._inner = torch.device(device), inner
        self._captures = self._device.type == "cuda"
        self._learners_graphs: dict[tuple[int, ...], CudaGraph[list[Tensor]]] = {}  # by board
        batch = batch or (_CPU_BATCH if self._device.type == "cpu" else GPU_BATCH)
        super().__init__(model, precision, device, batch, RuntimeNetwork, report)

    def tensors_on_device(
        self, planes: np.ndarray | Tensor, globals: np.ndarray | Tensor
    ) -> dict[str, Tensor]:
        """The heads and the inner tensors by name, in float32, left on the device for a learner."""
        check_inputs(self.contract, planes.shape, globals.shape)
        graph = self._learners_graphs.get(tuple(planes.shape[2:]))

        def evaluate_batch(planes: Tensor, globals: Tensor) -> list[Tensor]:
            if graph:
                return [tensor[: len(planes)].clone() for tensor in graph(planes, globals)]
            return self._program.trace(planes, globals)(planes, globals)

        def evaluate() -> list[list[Tensor]]:
            inputs = (torch.as_tensor(x, device=self._device) for x in (planes, globals))
            batches = (x.split(graph.rows if graph else self._largest) for x in inputs)
            with _evaluating(self._device):
                return list(map(evaluate_batch, *batches))

        columns = zip(*self._attempt(evaluate), strict=True)
        return dict(zip(self._outputs, map(torch.cat, columns), strict=True))

    def capture_for_learner(self, shape: Shape, compiles: bool) -> bool:
        """Have `tensors_on_device` run this board by a CUDA graph, and say whether it will.

        If it `compiles`, `torch.compile` first fuses the kernels, which may take a minute.
        """

        def capture() -> CudaGraph[list[Tensor]] | None:
            with _evaluating(self._device):
                trace = self._program.trace(*(inputs := self._empty_boards(shape)))
                call = torch.compile(trace.__call__, dynamic=False) if compiles else trace
                return captured(call, inputs, self._give_up_capturing)

        if self._captures and (graph := self._attempt(capture)):
            self._learners_graphs[shape.height, shape.width] = graph
        return (shape.height, shape.width) in self._learners_graphs

    def _load(self, model: bytes, graph: EditableGraph) -> None:
        if self.precision == "fp16":
            graph = EditableGraph(to_fp16(model, self._inner))
        graph.expose(self._inner)
        self._outputs = [*self.contract.heads, *self._inner]
        self._program = Program(graph, self._outputs, self._device)

    def _plan(self, shape: Shape) -> Plan:
        with _evaluating(self._device):
            trace = self._program.trace(*(inputs := self._empty_boards(shape)))
            graph = captured(trace, inputs, self._give_up_capturing) if self._captures else None
        # The plan must not refer to the network: a cycle would hold the device's memory.
        device, heads = self._device, len(self.contract.heads)

        def run(planes: np.ndarray, globals: np.ndarray) -> list[np.ndarray]:
            given = [torch.from_numpy(np.require(x, None, ["C", "W"])) for x in (planes, globals)]
            with _evaluating(device):
                outputs = graph(*given) if graph else trace(*(x.to(device) for x in given))
                return [head.to("cpu", copy=True).numpy() for head in outputs[:heads]]

        return run

    def _empty_boards(self, shape: Shape) -> list[Tensor]:
        return [torch.tensor(x, device=self._device) for x in empty_boards(self.contract, *shape)]

    def _give_up_capturing(self, cause: str) -> None:
        self._captures = False
        if self._report:
            self._report(f"{self.device} cannot capture this network, and will be slower: {cause}")

    def _release(self) -> None:
        if self._device.type == "cuda":
            torch.cuda.empty_cache()
        elif self._device.type == "mps":
            torch.mps.empty_cache()


@contextmanager
def _evaluating(device: torch.device) -> Iterator[None]:
    """Set PyTorch up to evaluate. Settings belong to a thread, which may be a learner's."""
    gpu = device.index if device.type == "cuda" and device.index is not None else -1  # -1: as it is
    with (
        torch.no_grad(),
        torch.autocast(device.type, enabled=False),
        torch.cuda.device(gpu),
        subnormals_flushed(),
    ):
        yield
