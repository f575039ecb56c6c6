"""Every finished game of a run, in one SQLite file. Memory does not grow with their number."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from engine.errors import MiaiError
from training.environments.environment import State
from training.environments.episode import Episode

FORMAT_VERSION = 2  # which adds the table of frames; a file that needs none stays at 1
# `positions` counts those of this game and of all before it.
_SCHEMA = """
BEGIN;
CREATE TABLE board (game TEXT, width INTEGER, height INTEGER);
CREATE TABLE games (number INTEGER PRIMARY KEY, positions INTEGER, episode BLOB);
CREATE INDEX by_position ON games (positions);
PRAGMA user_version = 1;
"""
_FRAMES = "CREATE TABLE IF NOT EXISTS frames (key INTEGER PRIMARY KEY, frame BLOB)"

Position = tuple[Episode, int]  # a game, and an index into its `turns`


class GameStore:
    """A file of games. The positions to learn from are numbered from 0, in their games' order."""

    def __init__(self, path: Path, blank: State) -> None:
        self._path, self._moves = path, len(blank.legal_moves())
        with self._explained("open"):
            self._database = sqlite3.connect(path)
            try:
                self._check_or_create((blank.name, blank.width, blank.height))
                last = self._first("SELECT number, positions FROM games ORDER BY number DESC")
            except BaseException:
                self.close()
                raise
        self.games: int = last[0] if last else 0
        self.positions: int = last[1] if last else 0

    def add(self, episodes: Sequence[Episode]) -> None:
        """Write games to the disk: all of them, or on failure none."""
        if not episodes:
            return
        rows, positions = [], self.positions
        frames: dict[int, bytes] = {}
        for episode in episodes:
            positions += len(episode.turns)
            rows.append((positions, episode.pack()))
            if episode.trace and episode.trace.frames:
                frames |= episode.trace.frames.compressed
        with self._explained("add to"), self._database:
            self._database.executemany("INSERT INTO games VALUES (NULL, ?, ?)", rows)
            if frames:
                self._database.execute(_FRAMES)
                self._database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
                self._database.executemany(
                    "INSERT OR IGNORE INTO frames VALUES (?, ?)", frames.items()
                )
        self.games, self.positions = self.games + len(rows), positions

    def find(self, positions: Sequence[int]) -> list[Position]:
        """Look positions up by their numbers."""
        query = (
            "SELECT positions, episode FROM games WHERE positions > ? ORDER BY positions, number"
        )
        found = []
        with self._explained("read"), self._database:
            self._database.execute("BEGIN")  # or each query would lock the file afresh
            for position in positions:
                end, data = self._first(query, position)
                episode = self._unpack(data)
                found.append((episode, len(episode.turns) - (end - position)))
        return found

    def latest(self, count: int) -> Iterator[Episode]:
        """Yield the latest games, oldest first."""
        query = "SELECT episode FROM games WHERE number > ? ORDER BY number"
        with self._explained("read"):
            for (data,) in self._database.execute(query, [self.games - count]):
                yield self._unpack(data)

    def close(self) -> None:
        self._database.close()

    def _check_or_create(self, board: tuple[str, int, int]) -> None:
        (version,) = self._database.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise MiaiError(f"{self._path} has game format {version}: upgrade Miai")
        if not self._first("SELECT name FROM sqlite_master"):
            with self._database:
                self._database.executescript(_SCHEMA)
                self._database.execute("INSERT INTO board VALUES (?, ?, ?)", board)
        game, width, height = found = self._first("SELECT * FROM board")
        if found != board:
            raise MiaiError(
                f"{self._path} holds {width}x{height} {game} games: "
                "choose another --out, and pass this run's checkpoint as --start"
            )

    def _first(self, query: str, *values: int) -> tuple:
        return self._database.execute(f"{query} LIMIT 1", values).fetchone() or ()

    def _unpack(self, data: bytes) -> Episode:
        episode = Episode.unpack(data)
        # Kernels will replay these moves, and they check no index.
        for numbers, limit in (episode.moves, self._moves), (episode.turns, len(episode.moves)):
            if numbers.ndim != 1 or (numbers.view("<u2") >= limit).any():
                raise ValueError("a move is out of range")
        if episode.policies.shape != (len(episode.turns), self._moves):
            raise ValueError("a policy does not fit the board")
        if episode.trace and len(episode.trace.planes) != len(episode.moves) + 1:
            raise ValueError("the observations do not fit the moves")
        if episode.trace and episode.trace.frames:
            frames = episode.trace.frames._replace(compressed=_Fetching(self._frame))
            return episode._replace(trace=episode.trace._replace(frames=frames))
        return episode

    def _frame(self, key: int) -> bytes:
        with self._explained("read"):
            (frame,) = self._first("SELECT frame FROM frames WHERE key = ?", key)
        return frame

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise MiaiError(f"cannot {action} {self._path}: {error}") from None
        except ValueError as error:
            raise MiaiError(f"{self._path} is damaged: {error}") from None


class _Fetching(dict[int, bytes]):
    """Looks up each value when it is asked for, and keeps none."""

    def __init__(self, fetch: Callable[[int], bytes]) -> None:
        self._fetch = fetch

    def __missing__(self, key: int) -> bytes:
        return self._fetch(key)
