"""Files derived from networks. One that is missing, damaged or cannot be written is no error."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from engine.storage import cache_folder, write_atomically

MAX_BYTES = 4 << 30
_FORMAT = "networks-1"  # each file is the SHA-256 of its content, then that content
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Entry:
    """`key` is everything that the content depends on, the version of its maker included."""

    def __init__(self, kind: str, *key: object) -> None:
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        self._path = cache_folder() / _FORMAT / f"{digest}.{kind}"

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
        if total > MAX_BYTES:
            path.unlink()
