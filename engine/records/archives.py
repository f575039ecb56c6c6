"""Finding the files in folders and archives. Nothing is ever unpacked to disk.

An archive is known by its first bytes, whatever its name. Names decide only which files of a
folder or an archive are opened at all.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from engine.errors import MiaiError
from engine.records.encoding import decode_text

RECORD_SUFFIXES = (".sgf", ".sgfs", ".hsgf", ".gib", ".ngf", ".ugf", ".ugi")
COMPRESSED_SUFFIXES = (".gz", ".xz", ".bz2")
ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".txz", ".tbz", ".tbz2", ".rar", ".7z")
MAX_NESTING = 4  # layers of packing, as in a .zip of .tar.gz files, which has three
HEAD_BYTES = 2**13  # enough to tell any format by
MEGABYTE = 2**20

NOT_A_RECORD = "it is not named as an SGF, GIB, NGF, UGF or UGI file, or as an archive"

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma, b"BZh": bz2}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ENCRYPTED, _ZIP_UTF8_NAME = 0x1, 0x800
_UNSUPPORTED = {b"Rar!\x1a": "RAR", b"7z\xbc\xaf": "7z"}
_LITTER = re.compile(r"\._.*|\.DS_Store|__MACOSX|Thumbs\.db|desktop\.ini")  # left by the system
# zipfile raises RuntimeError for an unknown compression.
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


class Limits(NamedTuple):
    """How much one archive may hold. Each layer of packing counts."""

    megabytes: int = 256
    files: int = 20_000


USUAL_LIMITS = Limits()


class Source(NamedTuple):
    """A file on disk, or a file within it."""

    file: Path
    members: tuple[str, ...] = ()  # its name in each archive, outermost first; not safe as paths

    @property
    def name(self) -> str:
        """The innermost file's own name, without the suffix of its compression."""
        path = PurePosixPath(self.members[-1] if self.members else self.file.name)
        return path.stem if path.suffix.lower() in COMPRESSED_SUFFIXES else path.name

    def __str__(self) -> str:
        return re.sub(r"[\0-\x1f\x7f-\x9f]", "?", "/".join([str(self.file), *self.members]))


class Skipped(NamedTuple):
    """A file or a game that was passed over."""

    source: Source
    reason: str
    number: int = 0  # of the game in its file, from 1; 0 for the whole file
    is_fault: bool = True  # False for a file that never claimed to hold games

    def __str__(self) -> str:
        game = f", game {self.number}" if self.number > 1 else ""
        verb = "cannot read" if self.is_fault else "passed over"
        return f"{verb} {self.source}{game}: {self.reason}"


class Stream:
    """The bytes of one file. The first few are in `head` too, to tell its format by."""

    def __init__(self, file: Any, count: Callable[[int], None] = lambda size: None) -> None:
        self._file, self._count = file, count
        self.head = self._waiting = self._more(HEAD_BYTES)

    def read(self, size: int, /) -> bytes:
        """Up to `size` bytes, and none only at the end. Raises MiaiError for damage."""
        if not self._waiting:
            return self._more(size)
        data, self._waiting = self._waiting[:size], self._waiting[size:]
        return data

    def read_all(self, most: int) -> bytes:
        """The rest of the file, or a little more than `most` bytes of it."""
        data = bytearray()
        while len(data) <= most and (block := self.read(MEGABYTE)):
            data += block
        return bytes(data)

    def _more(self, size: int) -> bytes:
        try:
            data = self._file.read(size)
        except _DAMAGE as error:
            raise MiaiError(_reason(error)) from None
        self._count(len(data))
        return data


def is_named_for_games(name: str) -> bool:
    """Whether a file of this name is a record or an archive."""
    return name.lower().endswith(RECORD_SUFFIXES + COMPRESSED_SUFFIXES + ARCHIVE_SUFFIXES)


def find_files(paths: Iterable[Path]) -> Iterator[Path | Skipped]:
    """Each file named, and the records and archives in and below each folder named, once each."""
    seen: set[str] = set()
    for path in paths:
        for found in _walk(path) if os.path.isdir(path) else [path]:  # noqa: PTH112, never raises
            if isinstance(found, Skipped):
                yield found
            elif (real := os.path.realpath(found)) not in seen:
                seen.add(real)
                yield found


def _walk(folder: Path) -> Iterator[Path | Skipped]:
    waiting = [folder]
    while waiting:
        path = waiting.pop()
        try:
            if path is not folder and (reason := _why_not_open(path)):
                yield Skipped(Source(path), reason, is_fault=False)
            elif path.is_dir():
                entries = (entry for entry in path.iterdir() if not _LITTER.fullmatch(entry.name))
                waiting += sorted(entries, reverse=True)
            else:
                yield path
        except OSError as error:
            yield Skipped(Source(path), _reason(error))


def _why_not_open(path: Path) -> str:
    if path.name.startswith("."):
        return "it is hidden"
    if path.is_dir():
        return "it is a link to a folder" if path.is_symlink() else ""
    return "" if is_named_for_games(path.name) else NOT_A_RECORD


Unpacked = Iterator[tuple[Source, Stream] | Skipped]


def unpack(file: Path, limits: Limits = USUAL_LIMITS) -> Unpacked:
    """The file itself, or each file packed in it. Read each stream before asking for the next.

    A damaged archive gives the files that can still be read.
    """
    try:
        if file.exists() and not file.is_file():  # a pipe would block for ever
            raise MiaiError("not a file")
        with file.open("rb") as opened:
            yield from _Unpacker(limits).unpack(Source(file), Stream(opened), 0, opened)
    except (MiaiError, *_DAMAGE) as error:
        yield Skipped(Source(file), _reason(error))


class _Unpacker:
    """Opens the layers of one file, and stops for good once they pass the limits."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._bytes = self._files = 0

    def unpack(self, source: Source, stream: Stream, depth: int, seekable: Any = None) -> Unpacked:
        head = stream.head
        if depth > MAX_NESTING:
            raise MiaiError(f"archives are nested over {MAX_NESTING} deep")
        if kind := next((k for magic, k in _UNSUPPORTED.items() if head.startswith(magic)), None):
            raise MiaiError(f"it is a {kind} archive: unpack it first, or use zip")
        if module := next((m for mark, m in _COMPRESSIONS.items() if head.startswith(mark)), None):
            with module.open(stream) as inner:
                yield from self.unpack(source, Stream(inner, self._count), depth + 1)
        elif head.startswith(_ZIP):
            # Its table of contents comes last, and a packed stream cannot go back.
            whole = seekable or io.BytesIO(stream.read_all(self._limits.megabytes * MEGABYTE))
            with zipfile.ZipFile(whole) as archive:
                yield from self._members(source, self._zip_members(archive), depth)
        elif _is_tar(head):
            with tarfile.open(fileobj=stream, mode="r|") as tar:  # type: ignore[call-overload]
                yield from self._members(source, _tar_members(tar), depth)
        else:
            yield source, stream

    def _members(self, archive: Source, members: Iterable["_Member"], depth: int) -> Unpacked:
        files_before = self._files
        for name, open_member in members:
            self._files += 1
            self._count(0)
            source, path = Source(archive.file, (*archive.members, name)), PurePosixPath(name)
            if name.endswith("/") or any(map(_LITTER.fullmatch, path.parts)):
                continue
            if not is_named_for_games(name):
                yield Skipped(source, NOT_A_RECORD, is_fault=False)
                continue
            try:
                with open_member() as inner:
                    yield from self.unpack(source, Stream(inner, self._count), depth + 1)
            except (MiaiError, *_DAMAGE) as error:
                self._count(0)  # past a limit, the whole archive ends
                yield Skipped(source, _reason(error))
        if self._files == files_before:
            raise MiaiError("the archive is empty")

    def _zip_members(self, archive: zipfile.ZipFile) -> list["_Member"]:
        """A zip states its sizes, so one that is too large is refused before any work."""
        members = archive.infolist()
        wanted = sum(member.file_size for member in members if is_named_for_games(member.filename))
        self._check(self._bytes + wanted, self._files + len(members))
        return [(_zip_name(member), partial(_open_zipped, archive, member)) for member in members]

    def _count(self, size: int) -> None:
        self._bytes += size
        self._check(self._bytes, self._files)

    def _check(self, size: int, files: int) -> None:
        if size > self._limits.megabytes * MEGABYTE:
            raise MiaiError(f"the archive unpacks to over {self._limits.megabytes:,} MB")
        if files > self._limits.files:
            raise MiaiError(f"the archive holds over {self._limits.files:,} files")


_Member = tuple[str, Callable[[], Any]]  # its name, with "/" last for a folder, and what opens it


def _zip_name(member: zipfile.ZipInfo) -> str:
    """Windows writes names in its own code page, which zipfile takes for that of DOS."""
    name = member.filename
    if not member.flag_bits & _ZIP_UTF8_NAME:
        name = decode_text(name.encode("cp437", "replace")).text
    return name.replace("\\", "/")


def _open_zipped(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    if member.flag_bits & _ZIP_ENCRYPTED:
        raise MiaiError("it needs a password: unpack it first")
    return archive.open(member)


def _is_tar(head: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(head[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def _tar_members(archive: tarfile.TarFile) -> Iterator[_Member]:
    while member := archive.next():
        archive.members.clear()  # type: ignore[attr-defined]  # or it keeps every header
        yield member.name + "/" * member.isdir(), partial(_open_tarred, archive, member)


def _open_tarred(archive: tarfile.TarFile, member: tarfile.TarInfo) -> Any:
    if not member.isfile():
        raise MiaiError("it is a link or a device, not a file")
    return archive.extractfile(member)


def _reason(error: Exception) -> str:
    if isinstance(error, MiaiError):
        return str(error)
    first_line = str(error).partition("\n")[0]
    return getattr(error, "strerror", None) or f"damaged archive: {first_line}"
