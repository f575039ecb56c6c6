import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from contextlib import closing

import pytest

from engine.errors import MiaiError
from engine.games.go.rules import Rules
from engine.records.archives import NOT_A_RECORD
from engine.records.result import Result
from training.data.corpus import Corpus
from training.data.game_record import GameRecord

GAME = b"(;GM[1]SZ[9]KM[6.5]RE[W+2.5];B[cc];W[gg])\n"


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return buffer.getvalue()


def tarred(**members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, contents in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(contents)
            archive.addfile(member, io.BytesIO(contents))
    return buffer.getvalue()


def read(folder, files):
    for name, contents in files.items():
        (folder / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "in" / name).write_bytes(contents)
    with closing(Corpus([folder / "in"], folder / "index")) as corpus:
        return sum(corpus.sizes.values()), {reason: games for reason, games, _ in corpus.skipped}


def test_every_kind_of_packing_is_read(tmp_path):
    tar = tarred(**{"a/b.sgf": GAME, "README": b"no game", "a/._b.sgf": b"\0"})
    files = {
        "deep/er/one.SGF": GAME,
        "two.sgf.gz": gzip.compress(GAME * 2),
        "one.sgf.xz": lzma.compress(GAME),
        "one.sgf.bz2": bz2.compress(GAME),
        "one.tar.xz": lzma.compress(tar),
        "two.zip": zipped(**{"a.sgf": GAME, "b.tgz": gzip.compress(tar)}),
        "notes.txt": b"no game",
    }
    assert read(tmp_path, files) == (8, {NOT_A_RECORD: 3})


def test_bad_games_are_counted_by_reason_and_the_rest_kept(tmp_path):
    taken = b"(;GM[1]SZ[9];B[aa];W[aa])\n(;GM[1]SZ[9];B[aa];W[bb];B[bb])\n"
    files = {"a.sgf": taken + GAME + b"(;GM[1]SZ[9])", "cut.zip": zipped(**{"a.sgf": GAME})[:-9]}
    assert read(tmp_path, files) == (
        1,
        {
            "illegal move: the point is taken": 2,
            "the game has no moves": 1,
            "damaged archive: File is not a zip file": 1,
        },
    )


def test_nesting_is_limited(tmp_path):
    packed = zipped(**{"a.sgf": GAME})
    for _ in range(5):
        packed = zipped(**{"a.zip": packed})
    with pytest.raises(MiaiError, match=r"no usable game.*nested"):
        read(tmp_path, {"a.zip": packed})


def test_the_index_follows_its_files_and_survives_damage(tmp_path):
    assert read(tmp_path, {"a.sgf": GAME})[0] == 1
    assert read(tmp_path, {"b.sgf": GAME})[0] == 2
    (tmp_path / "index").write_bytes(b"rubbish" * 100)
    assert read(tmp_path, {})[0] == 2


def test_a_script_survives_packing(random_game):
    game = random_game(9, 5, 40, rules=Rules(suicide=True, button=True), komi=-3)
    script = GameRecord.of(game, Result.from_lead(-2.5))
    assert GameRecord.unpack(script.pack()) == script
    assert (script.play().stones() == game.stones()).all()
