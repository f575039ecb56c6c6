"""Reading a weights file of any kind that we know."""

import gzip
import hashlib
import io
import zlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path

from engine.errors import MiaiError
from engine.networks.cache import Entry

MAX_BYTES = 2_000_000_000  # an ONNX file cannot pass 2 GiB
MAX_EXPANSION = 50  # weights barely compress: text ones by a factor of three
CONVERTER_VERSION = 3  # raise it whenever `katago` would write another graph
_GZIP_MARK = b"\x1f\x8b"
_CHUNK_BYTES = 1 << 24


class WeightsFile:
    def __init__(self, path: Path, report: Callable[[str], None]) -> None:
        self._data = _read(path)
        self._report = report
        self.key = (hashlib.sha256(self._data).hexdigest(), CONVERTER_VERSION)

    @cached_property
    def model(self) -> bytes:
        """The network as an ONNX file of the contract."""
        if _is_ours(self._data):
            return self._data
        return Entry("converted", self.key).read_or_make(self.convert)

    def convert(self) -> bytes:
        """The same as `model`, but never from or into the cache."""
        from engine.networks.katago.conversion import to_contract

        data = _decompress(self._data) if self._data.startswith(_GZIP_MARK) else self._data
        if _is_ours(data):
            return data
        model = to_contract(data)
        self._report("Converted the KataGo network to ONNX")
        return model


def _is_ours(data: bytes) -> bool:
    # Quicker than parsing, or even importing the parser. Metadata is written last.
    return not data.startswith(_GZIP_MARK) and data.rfind(b"miai.format") >= 0


def _read(path: Path) -> bytes:
    try:
        size = path.stat().st_size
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
