"""Which network to load and which game to play, settled before any library is imported."""

import os
import re
from contextlib import suppress
from pathlib import Path

from engine.errors import MiaiError
from engine.networks.catalogue import CATALOGUE, SHIPPED, default_weights, fetched
from engine.play.settings import SHIPPED_WEIGHTS

# An ONNX file ends with its metadata, in which a key is followed by a tag, a length and the value.
METADATA_BYTES = 1 << 20
_GAME = re.compile(rb"miai\.game\x12(.)([\w-]+)", re.DOTALL)


def is_name(weights: Path, folder: Path = Path()) -> bool:
    """Whether this names a network of the catalogue. A file in `folder` comes before a name."""
    return str(weights).lower() in (SHIPPED, *CATALOGUE) and not (folder / weights).is_file()


def find_network(weights: Path, game: str = "go", folder: Path = Path()) -> Path:
    """Find the file that the user means by a name in the catalogue, or by a path from `folder`."""
    if not is_name(weights, folder):
        return folder / weights
    name = str(weights).lower()
    return shipped(game) if name == SHIPPED else fetched(name)


def default_network(game: str) -> Path:
    """Find the network that `miai networks use` chose for Go, or else the shipped one."""
    if game != "go" or (choice := default_weights()) is None:
        return shipped(game)
    path = CATALOGUE[choice].path if choice in CATALOGUE else Path(choice)
    if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        raise MiaiError(
            f"the default network, {path}, is missing: put it back, or choose another "
            f"as in `miai networks use {SHIPPED}`"
        )
    return path


def is_default(path: Path) -> bool:
    """Whether this is a network that would be loaded if none were named."""
    with suppress(MiaiError):
        return path.parent == SHIPPED_WEIGHTS or path == default_network("go")
    return False


def shipped(game: str) -> Path:
    """Find Miai's own network for a game."""
    path = SHIPPED_WEIGHTS / f"{game}.onnx"
    if not path.is_file() and game != "go":
        raise MiaiError(
            f"no {game.title()} network: train one with `python -m training selfplay --game {game} "
            "--out run` and pass --weights run/best.onnx, or use --alpha-beta DEPTH or --uct"
        )
    if not path.is_file():
        raise MiaiError("no Go network: get one with `miai networks get` and pass --weights FILE")
    return path


def stated_game(path: Path) -> str | None:
    """Read which game a network plays. None if it names none, as KataGo's, or is unreadable."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - METADATA_BYTES, 0))
            found = _GAME.search(file.read())
    except (OSError, ValueError):
        return None
    return found[2][: ord(found[1])].decode() if found else None


def check_game(path: Path, found: str, wanted: str) -> None:
    if found != wanted:
        raise MiaiError(
            f"{path} is a network for {found.title()}, not {wanted.title()}: "
            f"give other --weights, or --game {found}"
        )
