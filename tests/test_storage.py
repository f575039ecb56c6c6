import os
import sys
import time
from contextlib import nullcontext
from pathlib import Path

import pytest

from engine.storage import write_atomically


def test_a_file_is_replaced_and_nothing_is_left_beside_it(tmp_path):
    for data in (b"old", b"new"):
        write_atomically(tmp_path / "file", data)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_special_file_is_left_alone(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(OSError, match="not a regular file"):
        write_atomically(pipe, b"game")
    assert pipe.is_fifo()


@pytest.mark.parametrize(("refusals", "content"), [(3, b"new"), (1000, b"old")])
def test_windows_waits_a_while_for_a_file_that_is_open(refusals, content, tmp_path, monkeypatch):
    (path := tmp_path / "file").write_bytes(b"old")
    pauses, replace = [], Path.replace

    def refuse_at_first(source, target):
        if len(pauses) < refusals:
            raise PermissionError
        return replace(source, target)

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(time, "sleep", pauses.append)
    monkeypatch.setattr(Path, "replace", refuse_at_first)
    with pytest.raises(PermissionError) if content == b"old" else nullcontext():
        write_atomically(path, b"new")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [content]
    assert sum(pauses) < 5


@pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links and permissions")
def test_a_link_is_written_through_and_permissions_stay(tmp_path):
    (link := tmp_path / "link").symlink_to(target := tmp_path / "target")
    write_atomically(link, b"old")
    target.chmod(0o600)
    write_atomically(link, b"new")
    assert (link.is_symlink(), target.read_bytes()) == (True, b"new")
    assert target.stat().st_mode & 0o777 == 0o600
    (loop := tmp_path / "loop").symlink_to(loop)
    with pytest.raises(OSError, match="not a regular file"):
        write_atomically(loop, b"new")
