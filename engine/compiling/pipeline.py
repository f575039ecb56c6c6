"""A shorter way through Numba's compiler, and a safer cache. Both use Numba's internals.

Left alone, Numba optimises each subroutine together with all that it calls, so the foot of a deep
call tree is compiled again at every level above it. Here each kernel is optimised once, as a whole.
"""

import contextlib
import copy
import functools
import gc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core import caching, cgutils, compiler

from engine.compiling.cache import kernel_folder

_OPTIMISATION_LEVEL = 3  # Numba's own
_listeners: list[Callable[[], object]] = []


@contextlib.contextmanager
def on_first_compile(listener: Callable[[], object]) -> Iterator[None]:
    """Call `listener` when a kernel first has to be compiled, and not just loaded, in the block."""
    once = functools.cache(listener)
    _listeners.append(once)
    try:
        yield
    finally:
        _listeners.remove(once)


class Pipeline(compiler.Compiler):
    """Tries the short pipeline, and leaves to Numba's own whatever that cannot compile.

    That covers syntax which kernels have no use for, and internals that another Numba lacks.
    Numba's pipeline also words the error, if the function is at fault.
    """

    # Without these, a mistake deep in a call tree would be tried twice for each level above.
    _refused: ClassVar[set[Callable[..., Any]]] = set()

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        for listener in _listeners.copy():
            listener()
        was_collecting = gc.isenabled()
        gc.disable()  # the compiler keeps most of what it makes, so collecting only costs time
        try:
            if function not in self._refused:
                try:
                    return _compile_briefly(self.state, function)
                except Exception:
                    self._refused.add(function)
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


def _compile_briefly(given: Any, function: Callable[..., Any]) -> Any:
    """Run the passes that kernels need, which take a subroutine only as far as raw LLVM code."""
    from numba.core import bytecode, targetconfig
    from numba.core import typed_passes as typed
    from numba.core import untyped_passes as untyped

    state = compiler.StateDict(given)  # a copy, so that Numba's pipeline can start afresh
    state.typingctx, state.flags = _remembering(given.typingctx), given.flags.copy()
    state.flags.no_compile = is_subroutine = state.flags.no_cpython_wrapper
    state.func_id, state.lifted = bytecode.FunctionIdentity.from_function(function), ()
    state.library = _library_class()(state.targetctx.codegen(), function.__name__, is_subroutine)
    with targetconfig.ConfigStack().enter(given.flags.copy()):
        for step in (
            untyped.ExtractByteCode,
            untyped.TranslateByteCode,
            untyped.FixupArgs,
            untyped.IRProcessing,
            untyped.GenericRewrites,
            untyped.ReconstructSSA,
            typed.NopythonTypeInference,
            typed.PreLowerStripPhis,
            _lowering_pass(),
            typed.NoPythonBackend,
        ):
            step().run_pass(state)
    if not is_subroutine:
        return state.cr
    stand_in = object().__sizeof__  # callers find it by its entry point: any new built-in will do
    state.targetctx.insert_user_function(stand_in, state.cr.fndesc, [state.library])
    return state.cr._replace(entry_point=stand_in)


@functools.cache
def _remembering(typing_context: Any) -> Any:
    """A copy that works out the type of an operation on given types only once."""
    resolve = typing_context.resolve_function_type
    remembered = functools.cache(lambda function, arguments: resolve(function, arguments, {}))

    def resolve_function_type(function: Any, arguments: Any, keywords: Any) -> Any:
        if isinstance(function, types.Function) and not keywords:
            return remembered(function, tuple(arguments))
        return resolve(function, arguments, keywords)

    twin = copy.copy(typing_context)
    twin.resolve_function_type = resolve_function_type
    return twin


# The classes below are made on first use, where a missing base class leads to the fallback.
@functools.cache
def _lowering_pass() -> Any:
    from numba.core import lowering, typed_passes

    class Lower(lowering.Lower):
        """Indexes a record's field in a few LLVM instructions, where Numba writes dozens."""

        def lower_block(self, block: Any) -> None:
            self.pre_block(block)
            for statement in block.body:  # Numba would prepare an error message for each
                self.loc = statement.loc
                self.lower_inst(statement)
            self.post_block(block)

        def lower_expr(self, kind: Any, expr: Any) -> Any:
            is_field = expr.op == "getattr" and isinstance(kind, types.NestedArray)
            record = self.typeof(expr.value.name) if is_field else None
            if not isinstance(record, types.Record):
                return super().lower_expr(kind, expr)
            model = self.context.data_model_manager[kind]
            fixed = {"nitems": kind.nitems, "itemsize": kind.size}
            fixed |= {"shape": kind.shape, "strides": kind.strides}
            array = model.get_value_type()([fixed.get(name) for name in model._fields])
            member = record.offset(expr.attr), self.context.get_data_type(kind.dtype)
            data = cgutils.get_record_member(self.builder, self.loadvar(expr.value.name), *member)
            return model.set(self.builder, array, data, "data")

        def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, call: Any) -> Any:
            if (address := self._address(array, index)) is None:
                return super().lower_getitem(kind, expr, array, index, call)
            item = self.context.unpack_value(self.builder, call.return_type, address)
            return self.context.cast(self.builder, item, call.return_type, kind)

        def lower_setitem(self, array: Any, index: Any, value: Any, call: Any) -> Any:
            if (address := self._address(array, index)) is None:
                return super().lower_setitem(array, index, value, call)
            kind = self.typeof(array.name).dtype
            return self.context.pack_value(self.builder, kind, self._cast_var(value, kind), address)

        def _address(self, array: Any, index: Any) -> Any:
            """The address of one item of a contiguous vector. None for any other indexing."""
            kind, builder = self.typeof(array.name), self.builder
            is_vector = isinstance(kind, types.Array) and (kind.ndim, kind.layout) == (1, "C")
            is_item = is_vector and isinstance(self.typeof(index.name), types.Integer)
            if not (is_item and kind.aligned) or self.context.enable_boundscheck:
                return None
            model, vector = self.context.data_model_manager[kind], self.loadvar(array.name)
            data, length = (model.get(builder, vector, name) for name in ("data", "nitems"))
            place = self._cast_var(index, types.intp)
            is_from_end = builder.icmp_signed("<", place, place.type(0))
            place = builder.select(is_from_end, builder.add(place, length), place)
            return builder.gep(data, [place], inbounds=True)

    class Lowering(typed_passes.NativeLowering):
        lowering_class = Lower

        def run_pass(self, state: Any) -> bool:
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)  # even in a slicer
            return super().run_pass(state)

    return Lowering


@functools.cache
def _library_class() -> Any:
    from numba.core import codegen

    class Library(codegen.JITCodeLibrary):
        """Optimises a kernel and all that it calls as one module, and so only once.

        Numba would optimise every subroutine's whole call tree, and make machine code of it.
        """

        def __init__(self, generator: Any, name: str, is_subroutine: bool) -> None:
            super().__init__(generator, name)
            self.enable_object_caching()
            self.is_subroutine = is_subroutine
            self.modules: list[Any] = []
            self.callees: list[Any] = []

        def add_llvm_module(self, module: Any) -> None:
            self.modules.append(module)

        def add_linking_library(self, library: Any) -> None:
            self.callees.append(library)

        def finalize(self) -> None:
            whole, libraries = self._final_module, [self]
            for library in libraries:
                if isinstance(library, Library):
                    modules, callees = library.modules, dict.fromkeys(library.callees)
                    libraries += [callee for callee in callees if callee not in libraries]
                else:  # from the cache, or from Numba's pipeline
                    modules = [library._get_module_for_linking()]
                for module in modules:
                    whole.link_in(module, preserve=True)
            if self.is_subroutine:  # asked for by a caller that has fallen back
                self._finalized = True
                return
            exported = {function.name for module in self.modules for function in _defined(module)}
            _optimise(whole, exported, self.codegen._tm)
            self._finalize_final_module()

    return Library


def _optimise(module: Any, exported: set[str], machine: Any) -> None:
    # Were they internal already, LLVM would inline each function that has one caller, however
    # large, and so optimise it again at every level of the call tree.
    for function in _defined(module):
        if function.name not in exported and function.linkage == llvm.Linkage.external:
            function.linkage = llvm.Linkage.linkonce_odr
    tuning = llvm.create_pipeline_tuning_options(speed_level=_OPTIMISATION_LEVEL)
    tuning.loop_interleaving = False  # it gains nothing on loops as short as a board
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    for function in _defined(module):
        if function.name not in exported:
            function.linkage = llvm.Linkage.internal


def _defined(module: Any) -> list[Any]:
    return [function for function in module.functions if not function.is_declaration]


class KernelCache(caching.FunctionCache):
    """Numba's cache, made to notice a change in a callee's file and to survive damage."""

    def __init__(self, function: Callable[..., Any]) -> None:
        folder = kernel_folder(function.__module__)
        folder.mkdir(parents=True, exist_ok=True)
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = usual
        if not Path(self.cache_path).is_relative_to(folder):
            # Numba fell back to a folder of its own, where stale code would go unnoticed.
            raise OSError(f"{folder} is read-only")

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that save at once, for different types, can give their files one name.
        return compiled if compiled and compiled.signature.args == tuple(signature) else None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)
