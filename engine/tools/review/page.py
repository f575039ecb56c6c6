"""Joining the files of `web` and the reviews' data into one page that needs nothing else."""

import base64
import hashlib
import html
import json
import zlib
from importlib.resources import files
from string import Template

from engine import __version__
from engine.tools.review.page_data import Json

STYLES = ("theme.css", "drawings.css", "page.css")
# They become one script, so each may use what those before it declare.
SCRIPTS = ("common.js", "board.js", "charts.js", "viewer.js", "graphs.js", "cards.js", "page.js")


def render(games: list[Json], name: str) -> bytes:
    """`name` is the title of a collection. One game is named after its players."""
    players = " vs ".join(player["name"] for player in games[0]["players"])
    style, script = ("\n".join(map(_source, names)) for names in (STYLES, SCRIPTS))
    text = Template(_source("page.html")).substitute(
        version=__version__,
        title=html.escape(players if len(games) == 1 else name),
        policy=f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}",
        style=style,
        script=script,
        # With no "<" left, no comment can end the element that holds it.
        games=json.dumps(games, separators=(",", ":")).replace("<", "\\u003c"),
    )
    return _sealed(text.encode(errors="replace"))


def is_untouched(page: bytes) -> bool:
    """Whether `render` made it, and nobody has changed it since."""
    return page == _sealed(page.rpartition(b"<!--")[0])


def _sealed(body: bytes) -> bytes:
    return body + b"<!-- Miai's checksum: %08x -->\n" % zlib.crc32(body)


def _source(name: str) -> str:
    return (files(__package__) / "web" / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
