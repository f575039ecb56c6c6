"""Joining the files of `web` and some data into one page that needs nothing else."""

import base64
import hashlib
import html
import json
import re
import zlib
from importlib.resources import files
from string import Template

from engine import __version__
from engine.tools.review.page_data import Json

# The scripts of a page become one, so each may use what those before it declare.
SHARED = ("theme.css", "drawings.css", "common.js", "board.js", "charts.js")
REVIEW = (*SHARED, "page.css", "viewer.js", "graphs.js", "cards.js", "practice.js", "page.js")
INDEX = (*SHARED, "index.css", "index.js")

_DATA = re.compile(rb'<script id="data" type="application/json">([^<]*)')


def render(games: list[Json], name: str) -> bytes:
    """A review's page. `name` is the title of a collection: one game is named after its players."""
    players = " vs ".join(player["name"] for player in games[0]["players"])
    return _render("page.html", REVIEW, players if len(games) == 1 else name, games)


def render_index(index: Json, name: str) -> bytes:
    return _render("index.html", INDEX, name, index)


def is_untouched(page: bytes) -> bool:
    """Tell whether Miai made a page, and nobody has changed it since."""
    return page == _sealed(page.rpartition(b"<!--")[0])


def games_on(page: bytes) -> list[Json]:
    """The games that an untouched review was rendered from, in the format of its release."""
    found = _DATA.search(page)
    return json.loads(found[1]) if found else []


def _render(template: str, sources: tuple[str, ...], title: str, data: object) -> bytes:
    style, script = (
        "\n".join(_source(name) for name in sources if name.endswith(suffix))
        for suffix in (".css", ".js")
    )
    text = Template(_source(template)).substitute(
        version=__version__,
        title=html.escape(title),
        policy=f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}",
        style=style,
        script=script,
        # With no "<" left, no comment can end the element that holds it.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )
    return _sealed(text.encode(errors="replace"))


def _sealed(body: bytes) -> bytes:
    return body + b"<!-- Miai's checksum: %08x -->\n" % zlib.crc32(body)


def _source(name: str) -> str:
    return (files(__package__) / "web" / name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
