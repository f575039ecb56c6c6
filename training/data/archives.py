"""Finding the games in files, folders and archives, without unpacking anything to disk."""

import bz2
import gzip
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

from engine.errors import MiaiError
from engine.records import sgf

MAX_NESTING = 4  # layers of packing, as in a .zip of .tar.gz files, which has three

_COMPRESSED: dict[str, Any] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}
_TAR = (".tar", ".tgz", ".txz", ".tbz", ".tbz2")
_SUFFIXES = (".sgf", ".sgfs", ".zip", *_TAR)
# zipfile raises RuntimeError for an encrypted member or an unknown compression.
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    RuntimeError,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    zlib.error,
)

Found = tuple[str, sgf.Node | MiaiError]  # where, and a game or what is wrong there


def list_files(paths: Iterable[Path]) -> list[Path]:
    """The files named, and the records and archives in the folders named, each once."""
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            files += sorted(p for p in path.rglob("*") if _holds_games(p.name) and p.is_file())
        elif path.is_file():
            files.append(path)
        else:
            raise MiaiError(f"cannot read {path}: no such file or folder")
    return list(dict.fromkeys(file.resolve() for file in files))


def read_games(file: Path) -> Iterator[Found]:
    """Every game in a file. A damaged archive gives the games that can still be read."""
    try:
        with file.open("rb") as stream:
            yield from _unpack(stream, str(file), file.name.lower(), 0)
    except OSError as error:
        yield str(file), MiaiError(f"unreadable file: {error.strerror}")


def _holds_games(name: str) -> bool:
    path = PurePosixPath(name.lower())
    if path.name.startswith("._"):  # macOS keeps a file's attributes under its name
        return False
    return path.suffix in _SUFFIXES or path.suffix in _COMPRESSED


def _unpack(stream: Any, place: str, name: str, depth: int) -> Iterator[Found]:
    path = PurePosixPath(name)
    try:
        if depth > MAX_NESTING:
            yield place, MiaiError(f"archives are nested over {MAX_NESTING} deep")
        elif path.suffix in _COMPRESSED:
            with _COMPRESSED[path.suffix](stream) as inner:
                yield from _unpack(inner, place, path.stem, depth + 1)
        elif path.suffix == ".zip" or path.suffix in _TAR:
            members = _zip_members if path.suffix == ".zip" else _tar_members
            for member, inner in members(stream):
                yield from _unpack(inner, f"{place}/{member}", member.lower(), depth + 1)
        else:
            yield from ((place, game) for game in sgf.parse_each(stream))
    except _DAMAGE as error:
        yield place, MiaiError(f"damaged archive: {str(error).partition(chr(10))[0]}")


def _zip_members(stream: Any) -> Iterator[tuple[str, Any]]:
    with zipfile.ZipFile(stream) as archive:
        for member in archive.infolist():
            if not member.is_dir() and _holds_games(member.filename):
                with archive.open(member) as inner:
                    yield member.filename, inner


def _tar_members(stream: Any) -> Iterator[tuple[str, Any]]:
    with tarfile.open(fileobj=stream) as archive:
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]  # or it keeps every header
            if member.isfile() and _holds_games(member.name):
                yield member.name, archive.extractfile(member)
