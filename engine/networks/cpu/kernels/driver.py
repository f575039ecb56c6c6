"""The kernel that runs a whole program, alone or beside other threads.

A task is one part of one stage. Threads take tasks in order, by drawing tickets, and start each
once all earlier stages are done. So any number of threads may join or leave at any time.
"""

import ctypes
import sys
from enum import IntEnum
from functools import cache

from llvmlite import ir

from engine.networks.cpu.machine_code import KERNEL_TYPE
from engine.networks.cpu.tensors import axes
from engine.networks.cpu.vectors import (
    INT32,
    INT64,
    POINTER,
    Array,
    Value,
    Variable,
    as_long_as,
    builder,
    loop,
    when,
)

# The columns of the driver's tables.
Task = IntEnum("Task", "WAITS_FOR FIRST_CALL LAST_CALL PART", start=0)
Routine = IntEnum("Routine", "ADDRESS NUMBERS", start=0)
Space = IntEnum("Space", "ADDRESS PER_POSITION", start=0)
Job = IntEnum("Job", "POSITIONS YIELD_ADDRESS TICKETS DONE", start=0)

_YIELD_TYPE = ir.FunctionType(INT32, [])


@cache
def yield_address() -> int:
    """The system's function that offers this core to another thread."""
    if sys.platform == "win32":
        function = ctypes.windll.kernel32.SwitchToThread
    else:
        function = ctypes.CDLL(None).sched_yield
    return ctypes.cast(function, ctypes.c_void_p).value or 0


@axes(
    tasks="tasks task",
    calls="calls routine",
    spaces="spaces space",
    job="job",
    share="one",
    rank="one",
    bases="spaces",
)
def drive(
    tasks: Array, calls: Array, spaces: Array, job: Array, share: Array, rank: Array, bases: Array
) -> None:
    """Work until no task is left, or the run's `share` of threads has no room for this `rank`."""
    count = tasks.shape[0]
    ticket = Variable(_count_up(job, Job.TICKETS))
    with as_long_as(lambda: ticket.value < job[Job.POSITIONS] * count):
        position, task = ticket.value // count, tasks.at(ticket.value % count)
        with as_long_as(lambda: _read(job, Job.DONE) < position * count + task[Task.WAITS_FOR]):
            _call_address(job[Job.YIELD_ADDRESS], _YIELD_TYPE)
        for space in loop(spaces.shape[0]):
            bases[space] = (
                spaces[space, Space.ADDRESS] + position * spaces[space, Space.PER_POSITION]
            )
        for call in loop(task[Task.LAST_CALL] + 1, start=task[Task.FIRST_CALL]):
            numbers = Value(builder().inttoptr(calls[call, Routine.NUMBERS].ir, POINTER))
            arguments = numbers, bases.pointer, task[Task.PART]
            _call_address(calls[call, Routine.ADDRESS], KERNEL_TYPE, *arguments)
        _count_up(job, Job.DONE)
        with when(_read(share, 0) <= rank[0]):
            builder().ret_void()
        ticket.value = _count_up(job, Job.TICKETS)


def _call_address(address: Value, kind: ir.FunctionType, *arguments: Value) -> None:
    function = builder().inttoptr(address.ir, kind.as_pointer())
    builder().call(function, [argument.ir for argument in arguments])


def _count_up(job: Array, counter: int) -> Value:
    """Add one atomically, publishing this thread's writes, and return the count before."""
    return Value(builder().atomic_rmw("add", _counter(job, counter), INT64(1), "acq_rel"))


def _read(job: Array, counter: int) -> Value:
    return Value(builder().load_atomic(_counter(job, counter), "acquire", INT64.width // 8))


def _counter(job: Array, counter: int) -> ir.Value:
    return builder().bitcast(job.address(counter).ir, INT64.as_pointer())
