"""Game records, checked once and indexed on disk, so that memory does not grow with them."""

import hashlib
import re
import sqlite3
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from engine.errors import MiaiError
from engine.games.go.rules import RULE_SETS
from engine.records import go, reader
from engine.records.archives import Limits, Skipped, find_files
from engine.records.reader import Record
from engine.storage import replace
from training.data.game_record import GameRecord

FORMAT_VERSION = 2  # an index of another version is built again
MAX_REASONS = 20  # rarer ones are counted together
# Records that state no rules or komi are mostly old Japanese games.
UNSTATED_RULES, UNSTATED_KOMI = RULE_SETS["japanese"], 0.0
ARCHIVE_LIMITS = Limits(megabytes=1_000_000, files=100_000_000)

Size = tuple[int, int]  # width, height

_TABLES = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE games (width, height, number, script);
    CREATE UNIQUE INDEX by_size ON games (width, height, number);
    CREATE TABLE skipped (reason, games, example);
    CREATE TABLE source (fingerprint);
"""


class Corpus:
    """The usable games under `paths`. The file `index` is rebuilt when it no longer fits them."""

    def __init__(self, paths: Sequence[Path], index: Path) -> None:
        files = list_files(paths)
        if files:  # without any, an index that took minutes to build is left alone
            _update(files, paths, index)
        self._index = index if files else None
        self._database = _open(self._index)
        counts = self._database.execute("SELECT width, height, COUNT(*) FROM games GROUP BY 1, 2")
        self.sizes: dict[Size, int] = {(width, height): games for width, height, games in counts}
        self.skipped = self._database.execute("SELECT * FROM skipped ORDER BY 2 DESC").fetchall()
        if paths and not self.sizes:
            self.close()
            cause = f": {self.skipped[0][2]}" if self.skipped else ""
            raise MiaiError(f"no usable game in {', '.join(map(str, paths))}{cause}")

    def __getstate__(self) -> dict[str, object]:
        """A worker reads the same index, with no second look at the files."""
        return vars(self) | {"_database": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._database = _open(self._index)

    def game(self, size: Size, number: int) -> GameRecord:
        query = "SELECT script FROM games WHERE width = ? AND height = ? AND number = ?"
        return GameRecord.unpack(self._database.execute(query, (*size, int(number))).fetchone()[0])

    def summary(self) -> Iterator[str]:
        skipped = sum(games for _, games, _ in self.skipped)
        yield f"{sum(self.sizes.values()):,} games read, {skipped:,} skipped"
        for reason, games, example in self.skipped:
            yield f"{games:>9,}  {reason} (first: {example})"

    def close(self) -> None:
        self._database.close()


def list_files(paths: Sequence[Path]) -> list[Path]:
    """The files named, and the records and archives in the folders named. All must exist."""
    files = [found for found in find_files(paths) if isinstance(found, Path)]
    for path in paths:
        if not path.is_file() and not path.is_dir():
            raise MiaiError(f"cannot read {path}: no such file or folder")
    return [file.resolve() for file in files if file.is_file()]


def _open(index: Path | None) -> sqlite3.Connection:
    # A prefetching thread reads it.
    database = sqlite3.connect(index or ":memory:", check_same_thread=False)
    if not index:
        database.executescript(_TABLES)
    return database


def _update(files: list[Path], paths: Sequence[Path], index: Path) -> None:
    fingerprint = _fingerprint(files)
    if _stored_fingerprint(index) != fingerprint:
        _build(paths, index, fingerprint)


def _fingerprint(files: list[Path]) -> str:
    digest = hashlib.sha256(str(FORMAT_VERSION).encode())
    for file in files:
        status = file.stat()
        digest.update(ascii((file.name, status.st_size, status.st_mtime_ns)).encode())
    return digest.hexdigest()


def _stored_fingerprint(index: Path) -> str | None:
    try:
        with closing(sqlite3.connect(index)) as database:
            return next(iter(database.execute("SELECT * FROM source")), [None])[0]
    except sqlite3.Error:
        return None


def _build(paths: Sequence[Path], index: Path, fingerprint: str) -> None:
    partial = index.with_name(f".{index.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with closing(sqlite3.connect(partial)) as database, database:
            database.executescript(_TABLES)
            _fill(database, paths)
            database.execute("INSERT INTO source VALUES (?)", (fingerprint,))
        replace(partial, index)
    except sqlite3.Error as error:
        raise MiaiError(f"cannot write {index}: {error}") from None
    finally:
        partial.unlink(missing_ok=True)


def _fill(database: sqlite3.Connection, paths: Sequence[Path]) -> None:
    games: Counter[Size] = Counter()
    skipped: Counter[str] = Counter()
    examples: dict[str, str] = {}
    everything = reader.read(paths, ARCHIVE_LIMITS)
    for found in tqdm(everything, "reading", unit=" games", leave=False, disable=None):
        try:
            game = _game_record(found)
        except MiaiError as error:
            reason = _reason(str(error))
            if reason not in skipped and len(skipped) >= MAX_REASONS:
                reason = "other faults"
            skipped[reason] += 1
            examples.setdefault(
                reason, f"{found.source}: {error}".encode(errors="replace").decode()
            )
        else:
            size = game.width, game.height
            row = *size, games[size], game.pack()
            database.execute("INSERT INTO games VALUES (?, ?, ?, ?)", row)
            games[size] += 1
    rows = [(reason, count, examples[reason]) for reason, count in skipped.items()]
    database.executemany("INSERT INTO skipped VALUES (?, ?, ?)", rows)


def _game_record(found: Record | Skipped) -> GameRecord:
    if isinstance(found, Skipped):
        raise MiaiError(found.reason)
    game = go.to_game(found.root, rules=UNSTATED_RULES, komi=UNSTATED_KOMI)
    if not game.history:
        raise MiaiError("the game has no moves")
    return GameRecord.of(game, go.result_of(found.root))


def _reason(message: str) -> str:
    """A message without what is particular to one game: its places, vertices and quotations."""
    message = re.sub(r"^at move \d+: | at line \d+|(?<=illegal move) \w+", "", message)
    return re.sub(r"'[^']{2,}'|\b\d+x\d+\b", "...", message)
