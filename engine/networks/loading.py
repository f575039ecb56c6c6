"""From a file that the user names to a network that runs."""

from collections.abc import Callable
from pathlib import Path

from engine.errors import MiaiError
from engine.networks.network import Network


def open_network(
    path: Path,
    device: str = "auto",
    precision: str = "auto",
    batch: int | None = None,
    report: Callable[[str], None] = lambda line: None,
    *,
    checked: Callable[[], None] = lambda: None,
) -> Network:
    try:
        network = Network(path.read_bytes())
    except OSError as error:
        raise MiaiError(f"cannot read {path}: {error.strerror}") from None
    checked()
    return network
