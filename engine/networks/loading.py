"""From a file that the user names to a network that runs. Begin reading this package here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from engine.errors import MiaiError
from engine.networks.cache import Entry
from engine.networks.choices import DEVICES, PRECISIONS
from engine.networks.dynamics import has_dynamics
from engine.networks.files import WeightsFile
from engine.networks.machine import machine_key
from engine.networks.network import DeviceError, Network
from engine.networks.onnxruntime.devices import GPUS, is_installed, require_installed
from engine.networks.onnxruntime.network import GpuNetwork, RuntimeNetwork
from engine.storage import write_atomically

# Raise it whenever `precision` would make another model, or judge one differently.
REDUCTION_VERSION = 3


def silent(line: str) -> None:
    pass


def open_network(
    path: Path,
    device: str = "auto",
    precision: str = "auto",
    batch: int | None = None,
    report: Callable[[str], None] = silent,
    *,
    checked: Callable[[], None] = lambda: None,
) -> Network:
    """Load a file of the contract, or any of KataGo's. `batch` matters only to a GPU.

    `checked` is called once, when the file and the device are known to be good and before any
    slow calibration. `report` gets lines of progress, and last of all what was chosen.
    """
    *preferred, last = _candidates(device, precision)
    once = cache(checked)
    with _naming(path):
        weights = WeightsFile(path, report)
        for gpu in preferred:
            try:
                return _Loader(weights, gpu, batch, report, once).open(precision)
            except DeviceError as error:
                cause = str(error).replace("error", "fault").replace(" -> ", " to ")
                report(f"Not using {gpu}: {cause}")  # GUIs react to those words in a log
        return _Loader(weights, last, batch, report, once).open(precision)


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
        model = WeightsFile(source, silent).convert()
        RuntimeNetwork(model)
    try:
        if target.exists() and target.samefile(source):
            raise MiaiError(f"cannot write {target}: it is the file to be converted")
        write_atomically(target, model)
    except (OSError, ValueError) as error:
        raise MiaiError(f"cannot write {target}: {getattr(error, 'strerror', error)}") from None


def _candidates(device: str, precision: str) -> list[str]:
    for what, name, known in ("device", device, DEVICES), ("precision", precision, PRECISIONS):
        if name not in known:
            raise MiaiError(f"unknown {what} {name!r}: choose from {', '.join(known)}")
    if precision == "int8":
        if device in GPUS:
            raise MiaiError(f"int8 runs only on the CPU, not on {device}: use fp16 there")
        return ["cpu"]
    if device == "auto":
        return [*filter(is_installed, GPUS), "cpu"]
    require_installed(device)
    return [device]


@dataclass(frozen=True)
class _Loader:
    """Opens one file on one device."""

    weights: WeightsFile
    device: str
    batch: int | None
    report: Callable[[str], None]
    checked: Callable[[], None]

    def open(self, precision: str) -> Network:
        if has_dynamics(self.weights.model):
            if precision not in ("auto", "fp32"):
                raise MiaiError(f"a MuZero network runs only in fp32, not in {precision}")
            precision = "fp32"
        network = self._choose() if precision == "auto" else self._open(precision)
        self.checked()
        name = network.contract.name or "the network"
        self.report(f"Running {name} on {network.device} in {network.precision}")
        return network

    def _choose(self) -> Network:
        reduced = "int8" if self.device == "cpu" else "fp16"
        verdict = self._entry("verdict", reduced).read()
        if verdict is None:
            return self._reduce(reduced, only_if_worthwhile=True)
        if verdict.decode() == reduced:
            with suppress(DeviceError):  # the verdict may be that of another GPU
                return self._open(reduced)
        return self._open("fp32")

    def _open(self, precision: str) -> Network:
        if precision == "fp32":
            return self._load(self.weights.model, precision)
        if model := self._entry("model", precision).read():
            return self._load(model, precision)
        return self._reduce(precision, only_if_worthwhile=False)

    def _reduce(self, precision: str, only_if_worthwhile: bool) -> Network:
        exact = self._open("fp32")
        self.checked()
        from engine.networks.precision import reduce_precision

        try:
            reduced = reduce_precision(
                self.weights.model,
                exact,
                precision,
                lambda model: self._load(model, precision),
                self.report,
            )
        except MiaiError:
            if not only_if_worthwhile:
                raise
            self.report(f"This network does not run in {precision} on {self.device}")
            self._entry("verdict", precision).write(exact.precision.encode())
            return exact
        best = reduced.network if reduced.is_worthwhile else exact
        self._entry("model", precision).write(reduced.model)
        self._entry("verdict", precision).write(best.precision.encode())
        return best if only_if_worthwhile else reduced.network

    def _load(self, model: bytes, precision: str) -> Network:
        if self.device == "cpu":
            return RuntimeNetwork(model, precision)
        return GpuNetwork(model, precision, self.device, self.batch)

    def _entry(self, kind: str, precision: str) -> Entry:
        key = self.weights.key, self.device, precision, machine_key(), REDUCTION_VERSION
        return Entry(kind, *key)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except DeviceError:
        raise
    except MiaiError as error:
        raise MiaiError(f"cannot load {path}: {error}") from None
