"""Reads a weights file of any kind that we know, and caches the files that are derived from it."""

import gzip
import hashlib
import io
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from engine.errors import MiaiError
from engine.storage import cache_folder, write_atomically

MAX_BYTES = 2_000_000_000  # an ONNX file cannot pass 2 GiB
MAX_EXPANSION = 50  # weights barely compress: text ones by a factor of three
CONVERTER_VERSION = 6  # raise it whenever `katago` would write another graph
_RUN_CHECKPOINT = "checkpoint.pt"
_EXPORT = "write its network with `python -m training export PATH net.onnx`, and give that"
_GZIP_MARK = b"\x1f\x8b"
_ZIP_MARK = b"PK\x03\x04"  # which PyTorch's files have too
_CHUNK_BYTES = 1 << 24

MAX_CACHE_BYTES = 4 << 30
_CACHE_FORMAT = "networks-1"  # each file is the SHA-256 of its content, then that content
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class WeightsFile:
    """A network's file, read and converted.

    `model` is the network as an ONNX file of the contract, and `key` tells it from others.
    """

    def __init__(self, path: Path, report: Callable[[str], None], use_cache: bool = True) -> None:
        self.model, self._report = _read(path), report
        if self.model.startswith(_ZIP_MARK):
            raise MiaiError(_advice_on_archive(self.model))
        self.key = (hashlib.sha256(self.model).hexdigest(), CONVERTER_VERSION)
        if not _is_ours(self.model):
            entry = Entry("converted", self.key)
            self.model = entry.read_or_make(self._convert) if use_cache else self._convert()

    def _convert(self) -> bytes:
        """Unpack and convert the file. Each form can be large, so it goes once the next is made."""
        from engine.networks.katago.conversion import to_contract

        if self.model.startswith(_GZIP_MARK):
            self.model = _decompress(self.model)
        if _is_ours(self.model):
            return self.model
        parsed, self.model = to_contract(self.model), b""
        self._report("Converted the KataGo network to ONNX")
        return parsed.SerializeToString()


def _is_ours(data: bytes) -> bool:
    # Quicker than parsing, or even importing the parser. Metadata is written last.
    return not data.startswith(_GZIP_MARK) and data.rfind(b"miai.format") >= 0


def _advice_on_archive(data: bytes) -> str:
    if b"miai.checkpoint" in data:
        return f"this is a training checkpoint: {_EXPORT}"
    if b"/data.pkl" in data:
        return "this is another program's PyTorch checkpoint: for KataGo, give its .bin.gz file"
    return "this is a zip archive: unpack it, and give the network inside"


def _read(path: Path) -> bytes:
    try:
        size = path.stat().st_size
        if (path / _RUN_CHECKPOINT).is_file():
            raise MiaiError(f"this is the folder of a training run: {_EXPORT}")
        if not path.is_file():
            raise MiaiError("this is not a file")
        if size > MAX_BYTES:
            raise MiaiError(f"the file is larger than the limit of {MAX_BYTES:,} bytes")
        if size == 0:
            raise MiaiError("the file is empty")
        return path.read_bytes()
    except OSError as error:
        raise MiaiError(error.strerror or str(error)) from None


def _decompress(data: bytes) -> bytes:
    limit = min(MAX_BYTES, max(MAX_EXPANSION * len(data), _CHUNK_BYTES))
    content = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while chunk := file.read(_CHUNK_BYTES):
                content.write(chunk)
                if content.tell() > limit:
                    raise MiaiError(f"the file unpacks to more than its limit of {limit:,} bytes")
    except EOFError:
        raise MiaiError("the file is truncated") from None
    except (OSError, zlib.error) as error:
        raise MiaiError(f"the compressed file is damaged: {error}") from None
    return content.getvalue()


class Entry:
    """One file of the cache. If it is missing, damaged or cannot be written, that is no error.

    `key` is everything that the content depends on, the version of its maker included.
    """

    def __init__(self, kind: str, *key: object) -> None:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        self._path = cache_folder() / _CACHE_FORMAT / f"{digest}.{kind}"

    def read(self) -> bytes | None:
        try:
            with self._path.open("rb") as file:
                checksum, content = file.read(_CHECKSUM_BYTES), file.read()
        except OSError:
            return None
        with suppress(OSError):
            self._path.touch()
        return content if hashlib.sha256(content).digest() == checksum else None

    def write(self, content: bytes) -> None:
        with suppress(OSError):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, hashlib.sha256(content).digest() + content)
            _drop_least_recent(self._path.parent)

    def read_or_make(self, make: Callable[[], bytes]) -> bytes:
        content = self.read()
        if content is None:
            content = make()
            self.write(content)
        return content


def _drop_least_recent(folder: Path) -> None:
    files = [(path.stat(), path) for path in folder.iterdir()]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > MAX_CACHE_BYTES:
            path.unlink()
