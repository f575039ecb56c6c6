"""From a file that the user names to a network that runs. Begin reading this package here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.networks.cache import Entry
from engine.networks.choices import BACKENDS, DEVICES, PRECISIONS
from engine.networks.cpu.target import host_cpu
from engine.networks.dynamics import has_dynamics
from engine.networks.files import WeightsFile
from engine.networks.network import DeviceError, Network, UnsupportedError
from engine.networks.onnxruntime import runtime
from engine.networks.onnxruntime.devices import GPUS, is_installed, require_installed
from engine.networks.onnxruntime.network import GpuNetwork, RuntimeNetwork
from engine.storage import write_atomically

if TYPE_CHECKING:
    from engine.networks.precision import Reduced

# Raise it whenever `precision` would make another model, or judge one differently.
REDUCTION_VERSION = 4
# The one back end that offers a precision. All offer fp32.
_OFFERED_BY = {"int16": "miai", "int8": "onnxruntime", "fp16": "onnxruntime"}

Report = Callable[[str], None]


def silent(line: str) -> None:
    pass


def open_network(
    path: Path,
    device: str = "auto",
    precision: str = "auto",
    batch: int | None = None,
    report: Report = silent,
    *,
    backend: str = "auto",
    threads: int = 1,
    tune: bool = False,
    checked: Callable[[], None] = lambda: None,
) -> Network:
    """Load a file of the contract, or any of KataGo's.

    `batch` matters only to a GPU, and `threads` only to a CPU, where it is the most that all calls
    together keep busy. With `tune`, a precision of "auto" is measured anew, which can take minutes.
    `checked` is called once, when the file and the device are known to be good and before any slow
    calibration. `report` gets lines of progress, and last of all what was chosen.
    """
    *preferred, last = _candidates(backend, device, precision)
    once = cache(checked)
    with _naming(path):
        weights = WeightsFile(path, report)

        def open_on(device: str) -> Network:
            return _Loader(weights, backend, device, batch, threads, report, once).open(
                precision, tune
            )

        for gpu in preferred:
            try:
                return open_on(gpu)
            except DeviceError as error:
                report(f"Not using {gpu}: {_for_logs(error)}")
        return open_on(last)


def on_cpu(model: bytes, report: Report = silent, threads: int = 1) -> Network:
    """A model in int16 on our own back end, or if that cannot compile it, on ONNX Runtime."""
    from engine.networks.cpu.network import CompiledNetwork

    try:
        return CompiledNetwork(model, "int16", threads)
    except UnsupportedError as error:
        cause = _for_logs(error)
    network = RuntimeNetwork(model)  # first, since a broken file gets only the line that says so
    report(f"Using ONNX Runtime, as {cause}")
    return network


def usable_devices() -> list[str]:
    """The devices that do run a small network here, the best first."""
    from engine.networks.trial import trial_model

    usable = []
    for gpu in filter(is_installed, GPUS):
        with suppress(DeviceError):
            usable.append(GpuNetwork(trial_model(), "fp32", gpu, batch=1).device)
    return [*usable, "cpu"]


def convert(source: Path, target: Path) -> None:
    """Write a KataGo network as an ONNX file of the contract."""
    with _naming(source):
        model = WeightsFile(source, silent, use_cache=False).model
        RuntimeNetwork(model)
    try:
        if target.exists() and target.samefile(source):
            raise MiaiError(f"cannot write {target}: it is the file to be converted")
        write_atomically(target, model)
    except (OSError, ValueError) as error:
        raise MiaiError(f"cannot write {target}: {getattr(error, 'strerror', error)}") from None


def _candidates(backend: str, device: str, precision: str) -> list[str]:
    """The devices to try, the best first."""
    for what, name, known in (
        ("back end", backend, BACKENDS),
        ("device", device, DEVICES),
        ("precision", precision, PRECISIONS),
    ):
        if name not in known:
            raise MiaiError(f"unknown {what} {name!r}: choose from {', '.join(known)}")
    if backend != "auto" and (needed := _OFFERED_BY.get(precision, backend)) != backend:
        raise MiaiError(f"the {backend} back end has no {precision}: that needs --backend {needed}")
    if backend == "miai" or precision in ("int8", "int16"):
        if device in GPUS:
            what = "the miai back end" if backend == "miai" else precision
            raise MiaiError(f"{what} runs only on the CPU, not on {device}")
        return ["cpu"]
    if device == "auto":
        return [*filter(is_installed, GPUS), "cpu"]
    require_installed(device)
    return [device]


@dataclass(frozen=True)
class _Loader:
    """Opens one file on one device."""

    weights: WeightsFile
    backend: str
    device: str
    batch: int | None
    threads: int
    report: Report
    checked: Callable[[], None]

    def open(self, precision: str, tune: bool) -> Network:
        if has_dynamics(self.weights.model):
            if precision not in ("auto", "fp32") or self.backend == "miai":
                raise MiaiError("a MuZero network runs only in fp32, on ONNX Runtime")
            precision = "fp32"
        network = self._choose(tune) if precision == "auto" else self._open(precision)
        self.checked()
        name = network.contract.name or "the network"
        self.report(
            f"Running {name} on {network.device} in {network.precision} ({network.backend})"
        )
        return network

    def _choose(self, tune: bool) -> Network:
        """Follow the last verdict. With none, a CPU takes what needs no calibration."""
        entry = self._entry("verdict", self.backend)
        verdict = None if tune else entry.read()
        if verdict:
            with suppress(DeviceError):  # the verdict may be that of another GPU
                return self._open(verdict.decode())
            return self._open("fp32")
        if self.device == "cpu" and not tune:
            return self._uncalibrated()
        best = self._fastest_accurate()
        entry.write(best.precision.encode())
        return best

    def _uncalibrated(self) -> Network:
        if self.backend == "auto":
            return on_cpu(self.weights.model, self.report, self.threads)
        return self._open("int16" if self.backend == "miai" else "fp32")

    def _fastest_accurate(self) -> Network:
        from engine.networks.precision import is_accurate

        if self.device != "cpu":
            return self._faster_of(self._open("fp32"), "fp16")
        best = self._uncalibrated()
        self.checked()
        if best.precision == "int16" and not is_accurate(best, self.weights.model, self.report):
            best = self._open("fp32")
        # Without an instruction for sums of byte products, int8 is no match for Winograd's method.
        int8_may_win = best.backend == "onnxruntime" or host_cpu().has_byte_products
        return self._faster_of(best, "int8") if int8_may_win and self.backend != "miai" else best

    def _faster_of(self, rival: Network, precision: str) -> Network:
        try:
            reduced = self._reduce(precision, rival)
        except MiaiError:
            self.report(f"This network does not run in {precision} on {self.device}")
            return rival
        return reduced.network if reduced.is_worthwhile else rival

    def _open(self, precision: str) -> Network:
        if precision in ("fp32", "int16"):
            return self._load(self.weights.model, precision)
        if model := self._entry("model", precision).read():
            return self._load(model, precision)
        return self._reduce(precision, self._open("fp32")).network

    def _reduce(self, precision: str, rival: Network) -> "Reduced":
        from engine.networks.precision import reduce_precision

        self.checked()
        model = self.weights.model
        exact = rival if rival.precision == "fp32" else RuntimeNetwork(model)
        reduced = reduce_precision(
            model, exact, precision, lambda form: self._load(form, precision), self.report, rival
        )
        self._entry("model", precision).write(reduced.model)
        return reduced

    def _load(self, model: bytes, precision: str) -> Network:
        if self.device != "cpu":
            return GpuNetwork(model, precision, self.device, self.batch)
        if precision != "int16" and self.backend != "miai":
            return RuntimeNetwork(model, precision)
        from engine.networks.cpu.network import CompiledNetwork

        return CompiledNetwork(model, precision, self.threads)

    def _entry(self, kind: str, variant: str) -> Entry:
        machine = runtime.VERSION, host_cpu(), self.device
        return Entry(kind, self.weights.key, variant, *machine, REDUCTION_VERSION)


def _for_logs(error: MiaiError) -> str:
    """The message, less the words that GUIs react to in an engine's log."""
    return str(error).replace("error", "fault").replace(" -> ", " to ")


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except DeviceError:
        raise
    except MiaiError as error:
        raise MiaiError(f"cannot load {path}: {error}") from None
