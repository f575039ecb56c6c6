"""The user's cache folder, and writing files so that a crash never leaves half of one."""

import errno
import os
import sys
import time
import uuid
from pathlib import Path

import platformdirs

CACHE_VARIABLE = "MIAI_CACHE_DIR"
_REPLACE_TRIES, _REPLACE_PAUSE_SECONDS = 20, 0.1


def cache_folder() -> Path:
    """Where derived files live. It may be missing or read-only; callers must do without it."""
    return Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("miai", False))


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` with `data`, or raise OSError and leave it as it was."""
    if path.exists() and not path.is_file():  # such as a device, which renaming would destroy
        raise OSError(errno.EINVAL, "it is not a regular file")
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def replace(source: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has either file open, so wait for it."""
    for _ in range(_REPLACE_TRIES if sys.platform == "win32" else 0):
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(_REPLACE_PAUSE_SECONDS)
    source.replace(target)
