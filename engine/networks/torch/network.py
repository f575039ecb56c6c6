"""Networks that PyTorch runs, on CUDA, ROCm, MPS or the CPU."""

import threading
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
    is_out_of_memory,
)
from engine.networks.graph import EditableGraph
from engine.networks.network import check_inputs, empty_boards
from engine.networks.onnxruntime.fp16 import to_fp16
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.onnxruntime.runtime import explained
from engine.networks.torch.devices import require_device
from engine.networks.torch.program import Program, Trace

PRECISIONS = ("fp32", "fp16")
_CPU_BATCH = 8
_WARM_UP_RUNS = 2  # libraries choose their kernels and take their workspaces before a capture
_capturing = threading.Lock()  # PyTorch allows one capture at a time in a process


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
        batch = batch or (_CPU_BATCH if self._device.type == "cpu" else GPU_BATCH)
        super().__init__(model, precision, device, batch, RuntimeNetwork, report)

    def tensors_on_device(
        self, planes: np.ndarray | Tensor, globals: np.ndarray | Tensor
    ) -> dict[str, Tensor]:
        """The heads and the inner tensors by name, in float32, left on the device for a learner."""
        check_inputs(self.contract, planes.shape, globals.shape)

        def evaluate() -> list[list[Tensor]]:
            inputs = (torch.as_tensor(x, device=self._device) for x in (planes, globals))
            batches = zip(*(x.split(self._largest) for x in inputs), strict=True)
            with _evaluating(self._device):
                return [self._program.trace(*batch)(*batch) for batch in batches]

        columns = zip(*self._attempt(evaluate), strict=True)
        return dict(zip(self._outputs, map(torch.cat, columns), strict=True))

    def _load(self, model: bytes, graph: EditableGraph) -> None:
        if self.precision == "fp16":
            graph = EditableGraph(to_fp16(model, self._inner))
        graph.expose(self._inner)
        self._outputs = [*self.contract.heads, *self._inner]
        self._program = Program(graph, self._outputs, self._device)

    def _plan(self, shape: Shape) -> Plan:
        inputs = [torch.tensor(x, device=self._device) for x in empty_boards(self.contract, *shape)]
        with _evaluating(self._device):
            trace = self._program.trace(*inputs)
            replay = self._captured(trace, inputs) if self._captures else None
        # The plan must not refer to the network: a cycle would hold the device's memory.
        device, heads = self._device, len(self.contract.heads)

        def run(planes: np.ndarray, globals: np.ndarray) -> list[np.ndarray]:
            with _evaluating(device):
                for tensor, array in zip(inputs, (planes, globals), strict=True):
                    tensor.copy_(torch.from_numpy(np.require(array, requirements=["C", "W"])))
                outputs = replay() if replay else trace(*inputs)
                return [head.to("cpu", copy=True).numpy() for head in outputs[:heads]]

        return run

    def _captured(self, trace: Trace, inputs: list[Tensor]) -> "CudaGraph | None":
        try:
            return CudaGraph(trace, inputs)
        except RuntimeError as error:
            if is_out_of_memory(error):
                raise
            self._captures = False
            if self._report:
                self._report(f"{self.device} cannot capture this network, and will be slower")
            return None

    def _release(self) -> None:
        if self._device.type == "cuda":
            torch.cuda.empty_cache()
        elif self._device.type == "mps":
            torch.mps.empty_cache()


class CudaGraph:
    """A trace's kernels, launched as one. It reads and writes the same tensors at every call."""

    def __init__(self, trace: Trace, inputs: list[Tensor]) -> None:
        self._trace = trace  # whose tables the kernels read
        self._graph, stream = torch.cuda.CUDAGraph(), torch.cuda.Stream()
        stream.wait_stream(torch.cuda.current_stream())
        with _capturing, torch.cuda.stream(stream):
            for _ in range(_WARM_UP_RUNS):
                trace(*inputs)
            # In the default mode, a learner's work on another thread would spoil the capture.
            with torch.cuda.graph(self._graph, stream=stream, capture_error_mode="thread_local"):
                self._outputs = trace(*inputs)
        torch.cuda.current_stream().wait_stream(stream)

    def __call__(self) -> list[Tensor]:
        self._graph.replay()
        return self._outputs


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
