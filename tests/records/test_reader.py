"""Folders and archives: every game comes out with its source, and all else is named."""

import gzip
import io
import os
import random
import tarfile
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine.errors import MiaiError
from engine.records import reader
from engine.records.archives import Limits

GAME = b"(;GM[1]SZ[9];B[aa])\n"
GIB = b"\\HS\n\\HE\n\\GS\nSTO 0 2 1 3 3\n\\GE\n"


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in members.items():
            archive.writestr(zipfile.ZipInfo(name), contents, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def tarred(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, contents in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))
    return buffer.getvalue()


def read(folder, files, *limits):
    """Each source from the folder on, with its game's number or the reason why it has none."""
    for name, contents in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(contents)
    return [
        (str(each.source)[len(str(folder)) + 1 :], getattr(each, "reason", each.number))
        for each in reader.read([folder], *limits)
    ]


def test_games_come_with_their_sources(tmp_path):
    inner = gzip.compress(tarred({"c.GIB": GIB * 2}))
    files = {
        "a.gib.gz": gzip.compress(GIB),
        "b.zip": zipped({"may/": b"", "may/a.sgf": GAME, "__MACOSX/a.sgf": b"", "b.tgz": inner}),
        "misnamed.ngf": GAME,
        "misnamed.sgf": zipped({"a.sgf": GIB}),
    }
    assert read(tmp_path, files) == [
        ("a.gib.gz", 1),
        ("b.zip/may/a.sgf", 1),
        ("b.zip/b.tgz/c.GIB", 1),
        ("b.zip/b.tgz/c.GIB", 2),
        ("misnamed.ngf", 1),
        ("misnamed.sgf/a.sgf", 1),
    ]


def test_whatever_is_passed_over_is_named_with_the_reason(tmp_path):
    locked = bytearray(zipped({"a.sgf": GAME, "b.sgf": GAME}))
    locked[locked.index(b"PK\1\2") + 8] |= 1  # the first member's flag for a password
    files = {
        ".old/a.sgf": (GAME, "hidden"),
        "a.rar": (b"Rar!\x1a\x07", "RAR archive"),
        "b.zip": (zipped({}), "empty"),
        "c.sgf.gz": (gzip.compress(GAME)[:-9], "damaged"),
        "d.gib": (b"", "no game"),
        "e.txt": (GAME, "not named as"),
        "f.zip": (bytes(locked), "password"),
    }
    *skipped, last = read(tmp_path, {name: contents for name, (contents, _) in files.items()})
    for (source, reason), (name, (_, cause)) in zip(skipped, files.items(), strict=True):
        assert source.split("/")[0] == name.split("/")[0]
        assert cause in reason
    assert last == ("f.zip/b.sgf", 1)


@pytest.mark.parametrize("pack", [zipped, tarred, lambda files: gzip.compress(tarred(files))])
@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"a.sgf": b" " * 2**21, "b.sgf": GAME}, "unpacks to over 1 MB"),
        ({f"{number}.txt": b"" for number in range(4)} | {"b.sgf": GAME}, "holds over 3 files"),
    ],
)
def test_an_archive_ends_at_its_limits(tmp_path, pack, members, cause):
    *found, next_file = read(tmp_path, {"a.zip": pack(members), "b.sgf": GAME}, Limits(1, 3))
    assert found[-1] == ("a.zip", f"the archive {cause}")
    assert next_file == ("b.sgf", 1)


def test_names_in_a_zip_from_windows_are_decoded(tmp_path):
    packed = zipped({"xxxxxxxx.sgf": GAME}).replace(b"xxxxxxxx", "野狐围棋".encode("gbk"))
    assert read(tmp_path, {"a.zip": packed}) == [("a.zip/野狐围棋.sgf", 1)]


def test_the_first_game_of_an_archive(tmp_path):
    (path := tmp_path / "a.zip").write_bytes(zipped({"a.txt": b"", "b.sgf": GAME, "c.gib": GIB}))
    record = reader.read_first(path)
    assert (record.source.name, "first of several" in record.assumed[0]) == ("b.sgf", True)
    for bad in (tmp_path, tmp_path / "none.sgf", tmp_path / "nul\0", tmp_path / ("x" * 300)):
        with pytest.raises(MiaiError, match="cannot read"):
            reader.read_first(bad)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes and links")
def test_a_pipe_or_a_loop_of_links_does_not_hang(tmp_path):
    os.mkfifo(tmp_path / "a.sgf")
    (tmp_path / "loop").symlink_to(tmp_path)
    assert read(tmp_path, {}) == [("a.sgf", "not a file"), ("loop", "it is a link to a folder")]


ARCHIVES = [
    zipped({"a.sgf": GAME, "b.zip": zipped({"c.gib": GIB})}),
    gzip.compress(tarred({"a.sgf": GAME}), mtime=0),
    tarred({"é" * 80 + ".sgf": GAME})[:2048],
]


@settings(max_examples=200)
@given(st.sampled_from(ARCHIVES), st.integers(0, 10**6))
def test_damage_is_reported_and_never_raised(tmp_path_factory, archive, seed):
    rng, data = random.Random(seed), bytearray(archive)
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(len(data))] = rng.randrange(256)
    (path := tmp_path_factory.getbasetemp() / "damaged.zip").write_bytes(data)
    found = list(reader.read_file(path))
    assert found
    assert not any("\n" in str(each) for each in found if isinstance(each, reader.Skipped))
