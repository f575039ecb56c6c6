"""The one reader of game records: files, folders and archives in, and games out, one at a time.

    for found in read([Path("club"), Path("2024.zip")]):
        if isinstance(found, Skipped):
            print(found)                    # cannot read club/a.gib: the file is cut short
        else:
            game = games.to_game(found.root)
            print(found.source, found.assumptions(game))

Whatever its format, a game comes out as an SGF tree. A bad file or game costs only itself.
"""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.game import Game
from engine.games.go.game import Go
from engine.records import go, hex, sgf
from engine.records.archives import (
    USUAL_LIMITS,
    Limits,
    Skipped,
    Source,
    Stream,
    find_files,
    unpack,
)
from engine.records.go import servers
from engine.records.tree import Node, Parsed

__all__ = ["Record", "Skipped", "Source", "read", "read_file", "read_first"]


class Record(NamedTuple):
    """One game, and where it came from. Its moves are not checked until they are played."""

    root: Node
    source: Source
    number: int  # in its file, from 1
    assumed: tuple[str, ...]  # in reading the file; `assumptions` has all

    def assumptions(self, game: Game) -> list[str]:
        """What Miai had to assume to make `game` of this record, as sentences for a player."""
        in_playing = go.assumptions(self.root, game) if isinstance(game, Go) else []
        return [*self.assumed, *in_playing]


def read(paths: Iterable[Path], limits: Limits = USUAL_LIMITS) -> Iterator[Record | Skipped]:
    """Every game in these files, folders and archives, and all that is passed over."""
    for found in find_files(paths):
        yield from [found] if isinstance(found, Skipped) else read_file(found, limits)


def read_file(file: Path, limits: Limits = USUAL_LIMITS) -> Iterator[Record | Skipped]:
    """Every game in one file or archive, and all that is passed over."""
    last = None
    for unpacked in unpack(file, limits):
        for found in [unpacked] if isinstance(unpacked, Skipped) else _records(*unpacked):
            if found != last:  # a stream and its archive may report the same damage
                yield (last := found)


def read_first(file: Path) -> Record:
    """The first game in a file or archive. Raises MiaiError if that cannot be read."""
    games = (found for found in read_file(file) if isinstance(found, Record) or found.is_fault)
    first, *more = [*itertools.islice(games, 2)] or [Skipped(Source(file), "it holds no game")]
    if isinstance(first, Skipped):
        raise MiaiError(str(first))
    if more:
        return first._replace(assumed=(*first.assumed, "This is the first of several games."))
    return first


def _records(source: Source, stream: Stream) -> Iterator[Record | Skipped]:
    try:
        for number, parsed in enumerate(_parse(source.name, stream), 1):
            try:
                if isinstance(parsed, MiaiError):
                    raise parsed
                assumed = (*parsed.assumed, *hex.convert_little_golem(parsed.root))
                yield Record(parsed.root, source, number, assumed)
            except MiaiError as error:
                yield Skipped(source, str(error), number)
    except MiaiError as error:
        yield Skipped(source, str(error))


def _parse(name: str, stream: Stream) -> Iterator[Parsed | MiaiError]:
    if server_format := servers.format_of(name, stream.head):
        return servers.parse_each(server_format, stream.read_all(sgf.MAX_BYTES))
    return sgf.parse_each(stream)
