"""From kernels to machine code: how they are called, compiled, cached and loaded.

Every kernel has the same three arguments: its own numbers, the address at which each space of
memory starts, and the part to work on. `encode` writes those numbers, and `_decode` reads them.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import count
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
from llvmlite import ir

from engine.networks.cpu.target import Cpu, host_cpu
from engine.networks.cpu.tensors import Call, Kernel, Tensor
from engine.networks.cpu.vectors import (
    INT64,
    POINTER,
    VOID,
    Array,
    Form,
    Spacing,
    Value,
    builder,
    constant,
    moved,
    writing,
)
from engine.networks.files import Entry

KERNEL_TYPE = ir.FunctionType(VOID, [POINTER, POINTER, INT64])
_OPTIMISATION = 2  # LLVM's level

_lock = threading.RLock()
_addresses: dict[tuple[Kernel, Cpu], int] = {}


def encode(call: Call, locate: Callable[[Tensor], tuple[int, int, int]]) -> list[int]:
    """A call's numbers. `locate` gives a tensor's space, its offset, and its step by part."""
    numbers: list[int] = []
    for tensor in call.operands:
        numbers += [*locate(tensor), *tensor.shape[1:], *tensor.view.strides[1:]]
    return numbers


def _decode(forms: Sequence[Form], numbers: Value, bases: Value, part: Value) -> Iterator[Array]:
    def table(pointer: Value) -> Array:
        unknown = [constant(0, INT64)]
        return Array(Form("int64", 1, Spacing.ADJACENT), pointer, unknown, unknown)

    places = count()

    def read(length: int) -> list[Value]:
        return [table(numbers)[next(places)] for _ in range(length)]

    for form in forms:
        space, offset, part_stride = read(3)
        base = Value(builder().inttoptr(table(bases)[space].ir, POINTER))
        start = moved(base, offset + part * part_stride)
        yield Array(form, start, read(form.rank), read(form.rank))


def addresses(kernels: Iterable[Kernel], cpu: Cpu) -> list[int]:
    """Where each kernel starts. Those that this process lacks are loaded, or else compiled."""
    kernels = list(kernels)
    with _lock:
        if new := [kernel for kernel in dict.fromkeys(kernels) if (kernel, cpu) not in _addresses]:
            names = [_name(kernel, cpu) for kernel in new]
            files = frozenset(inspect.getfile(kernel.function) for kernel in new)
            entry = Entry("code", sorted(names), llvmlite.__version__, _source_hash(files))
            code = entry.read_or_make(lambda: compile_module(write_module(new, cpu), cpu))
            _addresses.update(zip(((k, cpu) for k in new), load(code, names), strict=True))
        return [_addresses[kernel, cpu] for kernel in kernels]


def write_module(kernels: Iterable[Kernel], cpu: Cpu) -> ir.Module:
    module = ir.Module()
    for kernel in kernels:
        with writing(ir.Function(module, KERNEL_TYPE, _name(kernel, cpu)), cpu) as arguments:
            kernel.function(*_decode(kernel.forms, *arguments), **dict(kernel.settings))
            builder().ret_void()
    return module


def optimised(module: ir.Module, cpu: Cpu) -> llvm.ModuleRef:
    machine, tuning = target_machine(cpu), llvm.PipelineTuningOptions(_OPTIMISATION)
    # Kernels choose their own vectors and unrolling.
    tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
    module.triple, module.data_layout = cpu.triple, str(machine.target_data)
    parsed, passes = llvm.parse_assembly(str(module)), llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(parsed, passes)
    return parsed


def compile_module(module: ir.Module, cpu: Cpu) -> bytes:
    return target_machine(cpu).emit_object(optimised(module, cpu))


def load(code: bytes, names: Iterable[str]) -> list[int]:
    """Make an object file executable, for the life of the process, and find these functions."""
    with _lock:
        _linker().add_object_file(llvm.ObjectFileRef.from_data(code))
        _linker().finalize_object()
        return [_linker().get_function_address(name) for name in names]


def target_machine(cpu: Cpu) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target, relocation = llvm.Target.from_triple(cpu.triple), "static" if cpu.is_x86 else "default"
    return target.create_target_machine(cpu.name, cpu.features, _OPTIMISATION, relocation, jit=True)


@cache
def _linker() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(host_cpu()))


def _name(kernel: Kernel, cpu: Cpu) -> str:
    function, *rest = kernel
    digest = hashlib.sha256(repr((function.__module__, rest, cpu)).encode()).hexdigest()
    return f"{function.__name__}_{digest[:16]}"


@cache
def _source_hash(kernel_files: frozenset[str]) -> str:
    """Hash this package and the kernels' own files, since training has kernels too."""
    sources = sorted({*Path(__file__).parent.rglob("*.py"), *map(Path, kernel_files)})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
