"""The device that trains, and its precision."""

import ctypes
import platform
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import NamedTuple, TypeVar

import torch

from engine.errors import MiaiError
from training.core.convolution import Int16Convolutions

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # glibc's names for what `mallopt` sets
FREED_BYTES_KEPT, LARGEST_BLOCK_KEPT = 10**9, 1 << 25
URGENT = -1  # of a CUDA stream

Result = TypeVar("Result")


class Hardware(NamedTuple):
    """A PyTorch device, and the precision that it computes in."""

    device: str = "cpu"
    precision: str = "fp32"

    @staticmethod
    def choose(device: str, precision: str) -> "Hardware":
        """Resolve "auto". A device that is named and missing is an error."""
        present = {
            "cuda": torch.cuda.is_available(),
            "mps": torch.backends.mps.is_available(),
            "cpu": True,
        }
        if device == "auto":
            device = next(name for name in present if present[name])
        if not present[device]:
            raise MiaiError(f"PyTorch finds no {device} device on this machine")
        if precision == "auto":
            precision = "bf16" if _has_fast_bf16(device) else "fp32"
        if precision == "int16" and device != "cpu":  # so that a run can move to a GPU
            return Hardware.choose(device, "auto")
        return Hardware(device, precision)

    @property
    def is_gpu(self) -> bool:
        """Whether to take the paths meant for a GPU, which run on PyTorch's CPU device too."""
        return self.device != "cpu"

    @property
    def is_thread_safe(self) -> bool:
        """Whether other threads may use the device while the trainer does."""
        return self.device != "mps"

    @property
    def has_graphs(self) -> bool:
        """Whether calls can be captured as CUDA graphs."""
        return self.device == "cuda"

    def beside_trainer(self, work: Callable[[], Result]) -> Callable[[], Result]:
        """Give another thread's work a CUDA stream, or each copy would wait for a whole step.

        The trainer must wait for the device before it lets go of a result.
        """
        if self.device != "cuda":
            return work
        stream = torch.cuda.Stream(priority=URGENT)
        stream.wait_stream(torch.cuda.current_stream())

        def on_stream() -> Result:
            with torch.cuda.stream(stream):
                result = work()
            stream.synchronize()
            return result

        return on_stream

    def autocast(self) -> AbstractContextManager[object]:
        if self.precision == "int16":
            return Int16Convolutions()
        return torch.autocast(self.device, torch.bfloat16, enabled=self.precision == "bf16")

    def place(self, batch: dict[str, torch.Tensor]) -> dict[str, torch.Tensor]:
        return {
            name: tensor.to(self.device, memory_format=torch.channels_last)
            if tensor.ndim == 4
            else tensor.to(self.device)
            for name, tensor in batch.items()
        }


def report_uncaptured(cause: str) -> None:
    print(f"a step cannot be captured, and will be slower: {cause}")


def keep_freed_memory() -> None:
    """Have glibc keep the memory of a step's tensors for the next step.

    Otherwise it hands them back to the system, and each step pays for fresh pages.
    """
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_TRIM_THRESHOLD, FREED_BYTES_KEPT)
        libc.mallopt(M_MMAP_THRESHOLD, LARGEST_BLOCK_KEPT)


def padding_rows(count: int, largest: int, device: str) -> torch.Tensor:
    """Return indices that repeat `count` rows up to a power of two, or to calls of `largest` rows.

    A GPU's libraries plan anew for every shape, so there must be few.
    """
    step = min(1 << (count - 1).bit_length(), largest)
    return torch.arange(count + -count % step, device=device) % count


def _has_fast_bf16(device: str) -> bool:
    if device == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device == "cpu" and torch.cpu._is_avx512_bf16_supported()
