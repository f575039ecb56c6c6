"""From a file that the user names to a network that runs. Begin reading this package here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from engine.errors import MiaiError
from engine.networks.devices import DeviceError
from engine.networks.files import WeightsFile
from engine.networks.network import Network
from engine.storage import write_atomically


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
    with _naming(path):
        network = Network(WeightsFile(path, report).model)
    checked()
    return network


def convert(source: Path, target: Path) -> None:
    """Write a KataGo network as an ONNX file of the contract."""
    with _naming(source):
        model = WeightsFile(source, silent).convert()
        Network(model)
    try:
        if target.exists() and target.samefile(source):
            raise MiaiError(f"cannot write {target}: it is the file to be converted")
        write_atomically(target, model)
    except (OSError, ValueError) as error:
        raise MiaiError(f"cannot write {target}: {getattr(error, 'strerror', error)}") from None


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except DeviceError:
        raise
    except MiaiError as error:
        raise MiaiError(f"cannot load {path}: {error}") from None
