"""The user's cache folder, and writing files so that a crash never leaves half of one."""

import contextlib
import errno
import os
import stat
import sys
import time
import uuid
from pathlib import Path

import platformdirs

CACHE_VARIABLE = "MIAI_CACHE_DIR"
_REPLACE_TRIES, _REPLACE_PAUSE_SECONDS = 20, 0.1
_PARTIAL_NAME_CHARACTERS = 40  # of the final name, which may be as long as a name can be


def cache_folder() -> Path:
    """Where derived files live. It may be missing or read-only; callers must do without it."""
    return Path(os.environ.get(CACHE_VARIABLE) or platformdirs.user_cache_dir("miai", False))


def write_atomically(path: Path, data: bytes) -> None:
    """Replace `path` with `data`, or raise OSError and leave it as it was.

    A symbolic link stays, and the file that it points to is replaced. That keeps its permissions.
    """
    path = Path(os.path.realpath(path))
    if os.path.lexists(path) and not path.is_file():  # a device, say, which renaming would destroy
        raise OSError(errno.EINVAL, "it is not a regular file")
    partial = path.with_name(f".{path.name[:_PARTIAL_NAME_CHARACTERS]}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(OSError):  # it is new, or its file system has no permissions
            partial.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)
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
