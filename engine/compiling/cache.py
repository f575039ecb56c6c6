"""Where compiled kernels are kept. It imports no Numba, so a start can ask at once."""

import contextlib
import functools
import hashlib
import importlib.metadata
import re
import sys
from pathlib import Path

import llvmlite
from llvmlite import binding as llvm

from engine.storage import cache_folder

_IMPORT = re.compile(rb"^from (engine[\w.]*) import", re.MULTILINE)
_HASH_DIGITS = 16


def kernel_folder(module: str) -> Path:
    """The folder of a module's machine code, which changes with anything that this depends on."""
    return cache_folder() / "kernels" / _hash(module)


@functools.cache
def _hash(module: str) -> str:
    """Hash the compiler, the CPU, the module, and all of the engine that it imports."""
    digest = hashlib.sha256(_compiler_and_cpu().encode())
    modules = [module]
    for name in modules:
        source_hash, imported = _read(name)
        digest.update(source_hash)
        modules += [other for other in imported if other not in modules]
    return digest.hexdigest()[:_HASH_DIGITS]


@functools.cache
def _compiler_and_cpu() -> str:
    """Numba's index names the CPU too, but two machines that save at once could mix it up."""
    parts = [sys.implementation.cache_tag, llvmlite.__version__]
    parts += [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # LLVM cannot list every CPU's features
        parts.append(llvm.get_host_cpu_features().flatten())
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):  # the index has it as well
        parts.append(importlib.metadata.version("numba"))
    return " ".join(parts)


@functools.cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A hash of a module's text, and its imports. A package's text is that of all its modules."""
    path = Path(__file__).parents[2].joinpath(*module.split("."))
    files = sorted(path.glob("*.py")) if path.is_dir() else [path.with_suffix(".py")]
    source = b"".join(file.read_bytes() for file in files)
    imported = dict.fromkeys(match.decode() for match in _IMPORT.findall(source))
    return hashlib.sha256(source).digest(), list(imported)
