"""Recognising and decoding the Go servers' own formats, each of which has a module beside this.

None has a published specification. Their readers agree with sample files, and with what Sabaki,
KaTrain, xyz2sgf and sgfutils make of them.
"""

import itertools
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from engine.errors import MiaiError
from engine.records import sgf
from engine.records.encoding import decode_text, wide_encoding
from engine.records.go import gib, ngf, ugf
from engine.records.grammar import first_game_at
from engine.records.tree import Parsed

MAX_LINES = 100_000  # of one game, with its comments and diagrams

_LINE_END = re.compile("\r{0,2}\n|\r")


class Format(NamedTuple):
    """One server's format."""

    name: str
    suffixes: tuple[str, ...]
    mark: re.Pattern[str]  # which only this format has, near the start
    start: bytes  # the line that starts each game, if there is one
    encoding: Callable[[bytes], str]  # the one that a game claims
    parse: Callable[[list[str]], Parsed]  # from a game's lines, with no space around them


FORMATS = (
    Format("GIB", (".gib",), gib.MARK, rb"\HS", gib.encoding, gib.parse),
    Format("UGF", (".ugf", ".ugi"), ugf.MARK, b"[Header]", ugf.encoding, ugf.parse),
    Format("NGF", (".ngf",), ngf.MARK, b"", lambda data: "", ngf.parse),
)


def format_of(name: str, head: bytes) -> Format | None:
    """A file's format by its first bytes, or failing that by its name. None stands for SGF."""
    text = head.decode(wide_encoding(head) or "utf-8", "replace")
    sgf_start = first_game_at(text)
    before_sgf = _LINE_END.sub("\n", text[:sgf_start].replace("\ufeff", ""))
    by_mark = (each for each in FORMATS if each.mark.search(before_sgf))
    by_name = (each for each in FORMATS if name.lower().endswith(each.suffixes))
    return next(by_mark, next(by_name, None) if sgf_start is None else None)


def parse_each(form: Format, data: bytes) -> Iterator[Parsed | MiaiError]:
    """Each game in a file's contents, or what is wrong with it."""
    if len(data) > sgf.MAX_BYTES:
        raise MiaiError(f"the {form.name} file is larger than {sgf.MAX_MEGABYTES} MB")
    if wide := wide_encoding(data):
        data = data.decode(wide, "replace").encode("utf-8-sig", "replace")
    for game in _split(data, form.start):
        try:
            text, guessed = decode_text(game, form.encoding(game))
            lines = _LINE_END.split(text.replace("\ufeff", ""), MAX_LINES)
            if len(lines) > MAX_LINES:
                raise MiaiError(f"a game may have at most {MAX_LINES:,} lines")
            root, assumed = form.parse([line.strip().strip("\0\x1a") for line in lines])
            yield Parsed(root, guessed + assumed)
        except MiaiError as error:
            yield MiaiError(f"bad {form.name}: {error}")


def _split(data: bytes, start: bytes) -> Iterator[bytes]:
    """The games of files that were joined end to end."""
    line = re.compile(re.escape(start) + rb"[ \t]*[\r\n]")
    cuts = [found.start() for found in line.finditer(data)][1:] if start else []
    return (data[first:end] for first, end in itertools.pairwise([0, *cuts, len(data)]))
