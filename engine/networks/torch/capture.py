"""CUDA graphs, which launch a whole call's kernels at once, with no Python between them."""

import threading
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

import torch
from torch import Tensor

from engine.networks.gpu.network import is_out_of_memory

_WARM_UP_RUNS = 2  # libraries choose their kernels and take their workspaces before a capture
_capturing = threading.Lock()  # PyTorch allows one capture at a time in a process

Result = TypeVar("Result")


class CudaGraph(Generic[Result]):
    """A function's kernels, launched as one. Every call overwrites the result of the last.

    The function must not wait for the device, nor copy anything to it from the host. A graph may
    be `sharing` another's memory, if they never run at once. Then each overwrites both results.
    """

    def __init__(
        self,
        function: Callable[..., Result],
        examples: Sequence[Tensor],
        sharing: "CudaGraph | None" = None,
    ) -> None:
        self._function = function  # whose tables the kernels read
        self._inputs = [example.clone() for example in examples]
        self._graph = torch.cuda.CUDAGraph()
        self._stream: torch.cuda.Stream = sharing._stream if sharing else torch.cuda.Stream()
        pool = sharing._graph.pool() if sharing else None
        self._stream.wait_stream(torch.cuda.current_stream())
        with _capturing, torch.cuda.stream(self._stream):
            for _ in range(_WARM_UP_RUNS):
                function(*self._inputs)
            # In the default mode, a learner's work on another thread would spoil the capture.
            with torch.cuda.graph(self._graph, pool, self._stream, "thread_local"):
                self._result = function(*self._inputs)
        torch.cuda.current_stream().wait_stream(self._stream)

    @property
    def rows(self) -> int:
        return len(self._inputs[0])

    def __call__(self, *inputs: Tensor) -> Result:
        """The inputs may be on the host. If they have too few rows, the rest keep older ones."""
        for own, given in zip(self._inputs, inputs, strict=True):
            (own if len(own) == len(given) else own[: len(given)]).copy_(given)
        with _capturing:
            self._graph.replay()
        return self._result


def captured(
    function: Callable[..., Result],
    examples: Sequence[Tensor],
    on_failure: Callable[[str], None],
    sharing: CudaGraph | None = None,
) -> CudaGraph[Result] | None:
    """Capture a function if that can be done, or else tell `on_failure` the cause."""
    try:
        return CudaGraph(function, examples, sharing)
    except RuntimeError as error:
        if is_out_of_memory(error):
            raise
        on_failure(str(error).strip().partition("\n")[0])
        return None
