"""Reading and writing SGF files, for any game. `games.py` gives the properties their meaning.

`read` and `parse` take a file whole and as it stands. For a user's files, call `reader.py`.
"""

import codecs
import io
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from sgfmill import sgf_grammar

from engine.errors import MiaiError
from engine.records.encoding import declared_encoding, decode, decode_sgf, wide_encoding
from engine.records.grammar import UnclosedGameError, parse_games
from engine.records.tree import Node, Parsed
from engine.storage import write_atomically

__all__ = ["Node", "parse", "parse_each", "read", "serialise", "write"]

MAX_MEGABYTES = 16
MAX_BYTES = MAX_MEGABYTES * 2**20
MAX_GAMES = 100_000
BLOCK_BYTES = 2**16
LINE_WIDTH = 79

_NO_GAME = "no SGF game found: a game starts with '(;'"
_TOO_LARGE = f"the SGF record is larger than {MAX_MEGABYTES} MB"
# A "(;" after a line break, ")" or byte-order mark, with GM, FF or SZ before any move. Game
# information such as PB would not do, since a variation may have its own.
# Inside a comment the "]" would be escaped, so this can be trusted even after a broken game.
_ROOT_NODE = re.compile(
    rb"\((?<=[\n)\xbf]\()\s*+;\s*+"
    rb"(?:(?![BW]\[)[A-Za-z]{1,64}+(?:\[[^\]]{0,200}+\]\s*+){1,30}+){0,30}?"
    rb"(?:GM|FF|SZ)\[[^\]\\]{0,200}+\]"
)


class Readable(Protocol):
    """A source of bytes, such as an open file."""

    def read(self, size: int, /) -> bytes: ...


def parse(data: bytes) -> list[Node]:
    """The root of each game in a file's contents: at least one, or MiaiError."""
    if len(data) > MAX_BYTES:
        raise MiaiError(_TOO_LARGE)
    games = list(itertools.islice(parse_games(decode(data)), MAX_GAMES + 1))
    if len(games) > MAX_GAMES:
        raise MiaiError(f"the file holds more than {MAX_GAMES:,} games")
    if not games:
        raise MiaiError(_NO_GAME)
    return games


def read(path: Path | str) -> list[Node]:
    """The root of each game in a file, as from `parse`. Errors name the file."""
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe would block for ever
            raise MiaiError("not a file")
        with Path(path).open("rb") as file:
            return parse(file.read(MAX_BYTES + 1))
    except (OSError, ValueError, MiaiError) as error:
        raise MiaiError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def parse_each(stream: Readable) -> Iterator[Parsed | MiaiError]:
    """Each game of a collection of any length, or what is wrong with it, in flat memory.

    Games may differ in encoding. Errors of the stream itself pass through.
    """
    pieces, line, encoding = _narrow_pieces(stream), 1, ""
    found, may_join = False, True
    while (piece := next(pieces, None)) is not None:
        encoding = declared_encoding(piece) or encoding  # a collection may state it only once
        games = list(_games_in(piece, line, encoding))
        if may_join and games and isinstance(games[-1], UnclosedGameError):
            # The cut may have been wrong: books of problems give each variation its own SZ.
            may_join, rest = False, _take(pieces, MAX_BYTES)
            joined = list(_games_in(b"".join([piece, *rest]), line, encoding))
            if isinstance(joined[-1], MiaiError):
                pieces = itertools.chain(rest, pieces)
            else:
                games = joined
        yield from games
        found, line = found or bool(games), line + piece.count(b"\n")
    if not found:
        yield MiaiError(_NO_GAME)


def _games_in(piece: bytes, line: int, encoding: str) -> Iterator[Parsed | MiaiError]:
    try:
        if len(piece) > MAX_BYTES:
            raise MiaiError(_TOO_LARGE)
        text, assumed = decode_sgf(piece, encoding)
        for count, root in enumerate(parse_games(text, line)):
            if count == MAX_GAMES:
                raise MiaiError(f"over {MAX_GAMES:,} games in a row have no GM, FF or SZ")
            yield Parsed(root, assumed)
    except MiaiError as error:
        yield error


def _take(pieces: Iterator[bytes], size: int) -> list[bytes]:
    """The next pieces, until they pass that size."""
    taken = []
    while size >= 0 and (piece := next(pieces, None)) is not None:
        taken.append(piece)
        size -= len(piece)
    return taken


def _narrow_pieces(stream: Readable) -> Iterator[bytes]:
    """The stream's `_pieces`, with UTF-16 and UTF-32 made UTF-8, in which roots can be found."""
    for piece in _pieces(stream):
        if len(piece) <= MAX_BYTES and wide_encoding(piece):
            narrow = io.BytesIO(decode(piece).encode(errors="replace"))
            yield from (codecs.BOM_UTF8 + part for part in _pieces(narrow))
        else:
            yield piece


def _pieces(stream: Readable) -> Iterator[bytes]:
    """The stream, cut before root nodes. Of a piece over the limit, only the start is kept."""
    piece = bytearray()
    while block := stream.read(BLOCK_BYTES):
        searched = max(len(piece) - BLOCK_BYTES // 8, 1)  # a root may straddle two blocks
        piece += block
        start = 0
        for cut in [root.start() for root in _ROOT_NODE.finditer(piece, searched)]:
            yield bytes(piece[start:cut]).removesuffix(codecs.BOM_UTF8)
            start = cut
        del piece[:start]
        del piece[MAX_BYTES + 1 : -BLOCK_BYTES]
    yield bytes(piece)


def serialise(root: Node, wrap: bool = True) -> str:
    """One game as FF[4] text, to be saved as UTF-8. Without `wrap`, only values break lines."""
    top = Node(root.properties | {"FF": ["4"], "CA": ["UTF-8"]}, root.children)
    pieces: list[bytes] = []
    waiting: list[Node | bytes] = [b")\n", top, b"("]
    while waiting:
        node = waiting.pop()
        if isinstance(node, bytes):
            pieces.append(node)
            continue
        pieces += [b";", *_properties(node)]
        for child in reversed(node.children):
            waiting += [b")", child, b"("] if len(node.children) > 1 else [child]
    return (sgf_grammar.block_format(pieces, LINE_WIDTH) if wrap else b"".join(pieces)).decode()


def _properties(node: Node) -> Iterator[bytes]:
    """A node's properties in order of name, but with White's move where Black's would be.

    Lizzie reads a node in order, and gives whatever precedes a move to the move before.
    """
    for name in sorted(node.properties, key=lambda key: (key != "FF", "B" if key == "W" else key)):
        texts = (value.encode(errors="replace") for value in node.properties[name])
        if values := [sgf_grammar.escape_text(text) for text in texts]:
            yield b"%b[%b]" % (name.encode(), b"][".join(values))


def write(path: Path | str, *games: Node) -> None:
    """Save games as one file. On MiaiError, whatever was at `path` is still there."""
    try:
        write_atomically(Path(path), "".join(map(serialise, games)).encode())
    except (OSError, ValueError) as error:
        raise MiaiError(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None
