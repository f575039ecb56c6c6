"""A plan made ready to run: the driver's tables, and the memory and threads of each run."""

import ctypes
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from engine.networks.cpu import machine_code
from engine.networks.cpu.kernels.driver import Job, Space, drive, yield_address
from engine.networks.cpu.memory import FIRST_INPUT, SCRATCH, WORK, Memory, joined
from engine.networks.cpu.plan import MAX_BYTES, Plan
from engine.networks.cpu.subnormals import subnormals_flushed
from engine.networks.cpu.tensors import (
    Call,
    Tensor,
    aligned_zeros,
    require,
)

KernelFunction = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)
_NO_BASES = np.zeros(1, np.int64)  # for the driver, whose operands are all constants


class Cores:
    """Threads that the runs under way share evenly. Each run brings one of its own."""

    def __init__(self, count: int = 1) -> None:
        self.count, self._runs = count, 0
        self._lock = threading.Lock()
        self.helpers = ThreadPoolExecutor(count)
        self.share = np.ones(1, np.int64)  # which the driver watches

    @contextmanager
    def taken(self) -> Iterator[int]:
        """Lend threads to a new run. Those of earlier runs leave as their share falls."""
        try:
            yield self._count_run(1)
        finally:
            self._count_run(-1)

    def _count_run(self, change: int) -> int:
        with self._lock:
            self._runs += change
            self.share[0] = share = max(self.count // max(self._runs, 1), 1)
        return share


class Program:
    """Evaluates a graph for one board size. Its inputs and outputs are whole, new tensors."""

    def __init__(
        self, plan: Plan, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cores: Cores
    ) -> None:
        self.stages = stages = joined(plan.calls(outputs))  # which keep their constants alive
        self._input_shapes = [tensor.shape[1:] for tensor in inputs]
        self._output_shapes = [tensor.shape[1:] for tensor in outputs]
        self._cpu, self._cores = plan.cpu, cores
        self._memory = memory = Memory(stages, [*inputs, *outputs])
        require(memory.work_bytes + memory.scratch_bytes <= MAX_BYTES, "it needs too much memory")
        self._tasks = _task_table(stages)
        self._numbers, self._calls = self._call_table([call for stage in stages for call in stage])
        self._idle: list[_Workspace] = []

    def run(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Evaluate a batch, one position after another. Safe from several threads."""
        count, inputs = len(inputs[0]), [np.ascontiguousarray(x, np.float32) for x in inputs]
        if [x.shape for x in inputs] != [(count, *shape) for shape in self._input_shapes]:
            raise ValueError(f"inputs of shapes {[x.shape for x in inputs]} do not fit the network")
        outputs = [np.empty((count, *shape), np.float32) for shape in self._output_shapes]
        ends = [(x.ctypes.data, x.nbytes // max(count, 1)) for x in (*inputs, *outputs)]
        with self._workspace() as workspace, self._cores.taken() as threads:
            workspace.job[:] = count, yield_address(), 0, 0
            while len(workspace.workers) < threads:
                workspace.workers.append(self._new_worker(workspace))
            own, *others = workspace.workers[:threads]
            # A helper keeps the memory alive itself, in case this thread is interrupted.
            memory = self, workspace, inputs, outputs
            futures = [self._cores.helpers.submit(worker.work, ends, memory) for worker in others]
            own.work(ends, memory)
            for future in futures:
                if not future.cancel():
                    future.result()
        return outputs

    @contextmanager
    def _workspace(self) -> Iterator["_Workspace"]:
        try:
            workspace = self._idle.pop()
        except IndexError:
            work = aligned_zeros((self._memory.work_bytes,), np.uint8)
            workspace = _Workspace(work, np.zeros(len(Job), np.int64), [])
        yield workspace
        self._idle.append(workspace)

    def _new_worker(self, workspace: "_Workspace") -> "_Worker":
        count = FIRST_INPUT + len(self._input_shapes) + len(self._output_shapes)
        spaces, bases = np.zeros((count, len(Space)), np.int64), np.zeros(count, np.int64)
        scratch = aligned_zeros((self._memory.scratch_bytes,), np.uint8)
        spaces[[SCRATCH, WORK], Space.ADDRESS] = scratch.ctypes.data, workspace.work.ctypes.data
        rank = np.array([len(workspace.workers)], np.int64)
        tables = self._tasks, self._calls, spaces, workspace.job, self._cores.share, rank, bases
        call = Call(drive, [Tensor(table[None]) for table in tables], [])
        [address] = machine_code.addresses([call.kernel], self._cpu)
        numbers = np.array(machine_code.encode(call, self._memory.locate), np.int64)
        return _Worker(KernelFunction(address), numbers, spaces, (call, scratch))

    def _call_table(self, calls: Sequence[Call]) -> tuple[np.ndarray, np.ndarray]:
        encoded = [machine_code.encode(call, self._memory.locate) for call in calls]
        numbers = np.concatenate(encoded, dtype=np.int64)
        starts = np.array([0, *accumulate(map(len, encoded[:-1]))]) * numbers.itemsize
        code = machine_code.addresses([call.kernel for call in calls], self._cpu)
        return numbers, np.stack([code, numbers.ctypes.data + starts], axis=1, dtype=np.int64)


class _Worker(NamedTuple):
    """One thread's call of the driver."""

    driver: Callable[[int, int, int], None]
    numbers: np.ndarray
    spaces: np.ndarray
    memory: object  # all else that those numbers point to

    def work(self, ends: Sequence[tuple[int, int]], _memory: object) -> None:
        self.spaces[FIRST_INPUT:] = ends
        with subnormals_flushed():
            self.driver(self.numbers.ctypes.data, _NO_BASES.ctypes.data, 0)


class _Workspace(NamedTuple):
    """The memory of one run, which later runs use again."""

    work: np.ndarray
    job: np.ndarray
    workers: list[_Worker]


def _task_table(stages: Sequence[Sequence[Call]]) -> np.ndarray:
    tasks: list[tuple[int, ...]] = []
    first_call = 0
    for calls in stages:
        parts, earlier, last_call = calls[0].parts, len(tasks), first_call + len(calls) - 1
        require(all(call.parts == parts for call in calls), "a stage's parts do not agree")
        tasks += [(earlier, first_call, last_call, part) for part in range(parts)]
        first_call = last_call + 1
    return np.array(tasks, np.int64)
