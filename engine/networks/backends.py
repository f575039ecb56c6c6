"""The back ends, their devices and precisions, and the order in which to try them."""

from collections.abc import Callable, Iterator
from importlib import metadata
from typing import NamedTuple

from engine.errors import MiaiError
from engine.networks.choices import BACKENDS, PRECISIONS, check_device
from engine.networks.cpu.target import host_cpu
from engine.networks.network import Network
from engine.networks.onnxruntime import devices as runtime_devices
from engine.networks.onnxruntime import runtime
from engine.networks.onnxruntime.network import GpuNetwork, RuntimeNetwork
from engine.networks.torch import devices as torch_devices

OFFERS = {
    "miai": ("int16", "fp32"),
    "onnxruntime": ("fp32", "fp16", "int8"),
    "torch": ("fp32", "fp16"),
}
_CPU_ONLY = ("int16", "int8")
# Each back end's GPUs, the fastest first.
_GPUS = (
    ("onnxruntime", "tensorrt"),
    ("onnxruntime", "cuda"),
    ("torch", "cuda"),
    ("torch", "mps"),
    ("onnxruntime", "directml"),
    ("onnxruntime", "coreml"),
    ("onnxruntime", "webgpu"),
)


class Runner(NamedTuple):
    """A back end on a device. On the CPU the back end may be "auto", and follows the precision."""

    backend: str
    device: str

    def __str__(self) -> str:
        return self.device + (" through PyTorch" if self.backend == "torch" else "")

    @property
    def is_gpu(self) -> bool:
        return self.device != "cpu"

    @property
    def precisions(self) -> list[str]:
        """The precisions that can gain anything on this device."""
        useless = _CPU_ONLY if self.is_gpu else ("fp16",)
        return [precision for precision in OFFERS[self.backend] if precision not in useless]

    def is_installed(self) -> bool:
        """Whether it is worth trying. Only running a network shows that it works."""
        kind = self.device.partition(":")[0]
        if self.backend == "torch":
            return kind in torch_devices.torch_devices()
        return runtime_devices.is_installed(kind)

    def hardware(self) -> str:
        """The model of the GPU, or of the CPU."""
        if not self.is_gpu:
            return host_cpu().name
        devices = torch_devices if self.backend == "torch" else runtime_devices
        return devices.device_name(self.device)

    def identity(self) -> tuple[object, ...]:
        """The hardware and the library, on which any measurement of it depends."""
        if self.backend != "torch":
            return self, self.hardware(), host_cpu(), runtime.VERSION
        torch_devices.require_device(self.device)
        return self, self.hardware(), host_cpu(), metadata.version("torch")

    def load(
        self,
        model: bytes,
        precision: str,
        batch: int | None = None,
        threads: int = 1,
        report: Callable[[str], None] | None = None,
    ) -> Network:
        """Put a model on this device. For int8 and fp16, it is already in that form."""
        if self.backend == "torch":
            torch_devices.require_device(self.device)
            from engine.networks.torch.network import TorchNetwork

            return TorchNetwork(model, precision, self.device, batch, report=report)
        if self.is_gpu:
            return GpuNetwork(model, precision, self.device, batch, report=report)
        if self.backend == "miai" or precision == "int16":
            from engine.networks.cpu.network import CompiledNetwork

            return CompiledNetwork(model, precision, threads)
        return RuntimeNetwork(model, precision)


def installed() -> list[Runner]:
    """List the back ends and devices that are worth trying on this machine."""
    runners = [*(Runner(*gpu) for gpu in _GPUS), *(Runner(backend, "cpu") for backend in OFFERS)]
    return [runner for runner in runners if runner.is_installed()]


def candidates(backend: str, device: str, precision: str) -> Iterator[Runner]:
    """Yield the runners that suit the options, the best first: at least one, installed or not.

    Each is looked for only when the last has failed, since PyTorch takes seconds to import.
    """
    kind = _checked_kind(backend, device, precision)
    suited = [
        Runner(owner, gpu if kind == "auto" else device)
        for owner, gpu in _GPUS
        if kind in ("auto", gpu) and backend in ("auto", owner) and precision not in _CPU_ONLY
    ]
    found = False
    for runner in filter(Runner.is_installed, suited):
        found = True
        yield runner
    if kind in ("auto", "cpu"):
        yield Runner(backend, "cpu")
    elif not found:  # and opening it will say what is missing
        yield suited[0] if suited else Runner(backend, device)


def _checked_kind(backend: str, device: str, precision: str) -> str:
    """The kind of device, once the three choices are known to go together."""
    for what, name, known in ("back end", backend, BACKENDS), ("precision", precision, PRECISIONS):
        if name not in known:
            raise MiaiError(f"unknown {what} {name!r}: choose from {', '.join(known)}")
    kind = check_device(device).partition(":")[0]
    if backend != "auto" and precision not in ("auto", *OFFERS[backend]):
        needed = next(name for name, offers in OFFERS.items() if precision in offers)
        raise MiaiError(f"the {backend} back end has no {precision}: that needs --backend {needed}")
    if kind not in ("auto", "cpu") and (backend == "miai" or precision in _CPU_ONLY):
        what = "the miai back end" if backend == "miai" else precision
        raise MiaiError(f"{what} runs only on the CPU, not on {device}")
    return kind
