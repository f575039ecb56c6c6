"""Treating subnormal floats as zero. An Intel CPU takes a hundred times as long over each."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from llvmlite import ir

from engine.networks.cpu.machine_code import compile_module, load
from engine.networks.cpu.target import host_cpu
from engine.networks.cpu.vectors import INT32, VOID, Value, Variable, builder, call, writing

# Bits of x86's MXCSR register, of which every thread has its own.
_FLUSH_TO_ZERO, _DENORMALS_ARE_ZERO = 1 << 15, 1 << 6
_FLUSHING = _FLUSH_TO_ZERO | _DENORMALS_ARE_ZERO


@contextmanager
def subnormals_flushed() -> Iterator[None]:
    """Flush them on this thread, and then leave its arithmetic as it was."""
    swap = _swap_function()
    before = swap(_FLUSHING)
    try:
        yield
    finally:
        swap(before)


@cache
def _swap_function() -> Callable[[int], int]:
    """A function that sets the flushing bits, and returns what they were."""
    if not host_cpu().is_x86:  # ARM's cores lose no time
        return lambda bits: bits
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(INT32, [INT32]), "swap_flushing")
    with writing(function, host_cpu()) as [bits]:
        register = Variable(bits)
        call("llvm.x86.sse.stmxcsr", VOID, Value(register.slot))
        before = register.value
        register.value = before & ~_FLUSHING | bits
        call("llvm.x86.sse.ldmxcsr", VOID, Value(register.slot))
        builder().ret((before & _FLUSHING).ir)
    [address] = load(compile_module(module, host_cpu()), [function.name])
    return ctypes.PYFUNCTYPE(ctypes.c_int32, ctypes.c_int32)(address)
