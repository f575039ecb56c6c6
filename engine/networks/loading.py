"""From a file that the user names to a network that runs. Begin reading this package here."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import MiaiError
from engine.networks.backends import Runner, candidates
from engine.networks.contract import Outputs
from engine.networks.cpu.target import host_cpu
from engine.networks.dynamics import has_dynamics
from engine.networks.files import Entry, WeightsFile
from engine.networks.gpu.queue import queued
from engine.networks.network import (
    DeviceError,
    Network,
    UnsupportedError,
    Wrapper,
    WrongAnswerError,
)
from engine.networks.onnxruntime.network import RuntimeNetwork
from engine.networks.profiles import DEFAULT_PROFILE, with_profile
from engine.storage import write_atomically

if TYPE_CHECKING:
    from engine.networks.precision import Reduced

# Raise it whenever `precision` would make another model, or judge one differently.
REDUCTION_VERSION = 4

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
    calibration. `report` gets lines of progress, and last of all what was chosen. A human-style
    network comes with a default profile: see `profiles`.
    """
    once = cache(checked)
    runners = candidates(backend, device, precision)
    runner = next(runners)
    with _naming(path):
        weights = WeightsFile(path, report)
        while True:
            loader = _Loader(weights, runner, batch, threads, report, once)
            try:
                network = loader.open(precision, tune, is_named=device != "auto")
                break
            except DeviceError as error:
                if (following := next(runners, None)) is None:
                    raise
                report(f"Not using {runner}: {_for_logs(error)}")
                runner = following

    def replace(error: DeviceError) -> Network:
        report(f"Going on on the CPU, as {_for_logs(error)}")
        on_the_cpu = _Loader(weights, Runner("auto", "cpu"), None, threads, silent, once)
        return on_the_cpu.open("auto", tune=False, is_named=True)

    if device == "auto" and runner.is_gpu:
        network = _WithFallback(network, replace)
    if not network.calls_overlap:
        network = queued(network)
    return with_profile(network, DEFAULT_PROFILE) if network.contract.reads_profile else network


def on_cpu(model: bytes, report: Report = silent, threads: int = 1) -> Network:
    """Load a model in int16 on our own back end, or if that cannot compile it, on ONNX Runtime."""
    from engine.networks.cpu.network import CompiledNetwork

    try:
        return CompiledNetwork(model, "int16", threads)
    except UnsupportedError as error:
        cause = _for_logs(error)
    network = RuntimeNetwork(model)  # first, since a broken file gets only the line that says so
    report(f"Using ONNX Runtime, as {cause}")
    return network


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


@dataclass(frozen=True)
class _Loader:
    """Opens one file on one device."""

    weights: WeightsFile
    runner: Runner
    batch: int | None
    threads: int
    report: Report
    checked: Callable[[], None]

    def open(self, precision: str, tune: bool, is_named: bool) -> Network:
        """Open the file. A GPU that the user has not named must first agree with the CPU."""
        if has_dynamics(self.weights.model):
            if precision not in ("auto", "fp32") or self.runner.backend == "miai":
                raise MiaiError("a MuZero network runs only in fp32, and not on the miai back end")
            precision = "fp32"
        network = self._choose(tune) if precision == "auto" else self._open(precision)
        self.checked()
        if self.runner.is_gpu and not is_named:
            self._compare_with_cpu(network, tune)
        name, backend = network.contract.name or "the network", network.backend
        if network.contract.reads_profile:
            self.report(
                f"{name} is a human-style network; its default profile is {DEFAULT_PROFILE}"
            )
        self.report(f"Running {name} on {network.device} in {network.precision} ({backend})")
        return network

    def _choose(self, tune: bool) -> Network:
        """Follow the last verdict. With none, a CPU takes what needs no calibration."""
        verdict = b"" if tune else self._entry("verdict").read()
        if verdict and (network := self._following(verdict.decode())):
            return network
        if self.runner.is_gpu:
            return self._fastest(self._open("fp32"), "fp16")
        usual = self._uncalibrated()
        if not tune or self.runner.backend == "torch":
            return usual
        usual = self._if_accurate(usual)
        # Without an instruction for sums of byte products, int8 is no match for Winograd's method.
        may_win = usual.backend == "onnxruntime" or host_cpu().has_byte_products
        return self._fastest(usual, "int8" if may_win and self.runner.backend != "miai" else None)

    def _following(self, verdict: str) -> Network | None:
        """Open the form that won a verdict. Returns None if it has since left the cache."""
        if verdict == "int16":
            return self._uncalibrated()
        if verdict == "fp32":
            return self._open(verdict)
        model = self._entry("model", verdict).read()
        try:
            return self._load(model, verdict) if model else None
        except DeviceError:  # which may pass, and so changes no verdict
            return self._open("fp32")

    def _fastest(self, usual: Network, rival: str | None) -> Network:
        """Try the rival precision, if any, and remember the winner."""
        try:
            reduced = self._reduce(rival, usual) if rival else None
        except MiaiError as error:
            self.report(f"This network does not run in {rival} on {self.runner}")
            if isinstance(error, DeviceError):
                return usual  # with no verdict, so that the next start tries again
            reduced = None
        best = reduced.network if reduced and reduced.is_worthwhile else usual
        self._entry("verdict").write(best.precision.encode())
        return best

    def _uncalibrated(self) -> Network:
        if self.runner.backend == "auto":
            return on_cpu(self.weights.model, self.report, self.threads)
        return self._open("int16" if self.runner.backend == "miai" else "fp32")

    def _if_accurate(self, network: Network) -> Network:
        from engine.networks.precision import is_accurate

        self.checked()
        if network.precision == "fp32" or is_accurate(network, self.weights.model, self.report):
            return network
        return self._open("fp32")

    def _compare_with_cpu(self, network: Network, anew: bool) -> None:
        entry = self._entry("trust", network.precision)
        if anew or not entry.read():
            from engine.networks.precision import is_accurate

            entry.write(b"")  # an earlier agreement no longer counts
            if not is_accurate(network, self.weights.model, self.report):
                raise WrongAnswerError("its answers differ from the CPU's: see `miai check`")
            entry.write(b"agrees")

    def _open(self, precision: str) -> Network:
        if precision in ("fp32", "int16"):
            return self._load(self.weights.model, precision)
        if model := self._entry("model", precision).read():
            return self._load(model, precision)
        return self._reduce(precision, self._open("fp32")).network

    def _reduce(self, precision: str, rival: Network) -> "Reduced":
        from engine.networks.precision import reduce_precision

        self.checked()
        model, load = self.weights.model, partial(self._load, precision=precision)
        exact = rival if rival.precision == "fp32" else RuntimeNetwork(model)
        reduced = reduce_precision(model, exact, precision, load, self.report, rival)
        self._entry("model", precision).write(reduced.model)
        return reduced

    def _load(self, model: bytes, precision: str) -> Network:
        return self.runner.load(model, precision, self.batch, self.threads, self.report)

    def _entry(self, kind: str, precision: str = "") -> Entry:
        return Entry(kind, self.weights.key, self.runner.identity(), precision, REDUCTION_VERSION)


class _WithFallback(Wrapper):
    """Stands for a network on a GPU, and from that device's first fault on, for its replacement."""

    def __init__(self, network: Network, replace: Callable[[DeviceError], Network]) -> None:
        self.inner = self._first = network
        self._replace, self._lock = replace, threading.Lock()

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        try:
            return self.inner.run(planes, globals)
        except DeviceError as error:
            with self._lock:  # every thread meets the same fault
                if self.inner is self._first:
                    self.inner = self._replace(error)
        return self.inner.run(planes, globals)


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
