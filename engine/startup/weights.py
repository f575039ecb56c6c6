"""Which network to load and which game to play, settled before any library is imported."""

import os
import re
from pathlib import Path

from engine.errors import MiaiError
from engine.play.settings import SHIPPED_WEIGHTS

# An ONNX file ends with its metadata, in which a key is followed by a tag, a length and the value.
METADATA_BYTES = 1 << 20
_GAME = re.compile(rb"miai\.game\x12(.)([\w-]+)", re.DOTALL)


def shipped(game: str) -> Path:
    path = SHIPPED_WEIGHTS / f"{game}.onnx"
    if not path.is_file():
        source = "get one from katagotraining.org" if game == "go" else "train one"
        raise MiaiError(f"no {game.title()} network: {source} and pass --weights FILE")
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
