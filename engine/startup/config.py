"""Reading a TOML file of options, however an editor saved it."""

import codecs
import difflib
import json
import os
import re
import tomllib
from pathlib import Path
from typing import Any

from engine.errors import MiaiError

FORMAT_VERSION = 1
MAX_BYTES = 1 << 20
_KATAGO_KEY = re.compile(
    r"^[ \t]*(numSearchThreads\w*|maxVisits|logDir|nn[A-Z]\w+)[ \t]*=", re.MULTILINE
)
_LINE_KEY = r"^[ \t]*[\"']?(?:\w+\.)?{}[\"']?[ \t]*="


class _KeyError(MiaiError):
    def __init__(self, key: str, cause: str) -> None:
        super().__init__(cause)
        self.key = key


def read_config(path: Path, parsers: dict[str, Any]) -> dict[str, Any]:
    """Read a file, and parse it as `parse_table` does."""
    try:
        if _KATAGO_KEY.search(read_text(path, errors="replace")):
            raise MiaiError("it is KataGo's kind of config: give it to -config, with one dash")
        table = tomllib.loads(text := read_text(path))
        version = table.pop("format", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise MiaiError(f"it has format {version}, and this Miai reads {FORMAT_VERSION}")
        return parse_table(table, parsers)
    except OSError as error:
        raise MiaiError(f"cannot read {path}: {error.strerror}") from None
    except RecursionError:
        raise MiaiError(f"cannot read {path}: it is nested too deeply") from None
    except _KeyError as error:
        found = re.search(_LINE_KEY.format(re.escape(error.key)), text, re.MULTILINE)
        line = ", line " + str(text.count("\n", 0, found.end()) + 1) if found else ""
        raise MiaiError(f"cannot read {path}{line}: {error}") from None
    except (MiaiError, ValueError) as error:
        raise MiaiError(f"cannot read {path}: {error}") from None


def read_text(path: Path, errors: str = "strict") -> str:
    """Read a small file of UTF-8 or UTF-16, with any line ends. `errors` is as for `decode`."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise MiaiError(f"it is larger than {MAX_BYTES} bytes")
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig", errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise MiaiError(f"line {line} is not UTF-8: save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_table(table: dict[str, Any], parsers: dict[str, Any]) -> dict[str, Any]:
    """Parse each value. `parsers` maps a key to a parser of text, or to the parsers of a table.

    Dashes and underscores are alike in a key. The result's keys have underscores.
    """
    values = {}
    for key, value in table.items():
        name = key.replace("_", "-")
        if name not in parsers:
            similar = "".join(
                f": did you mean {each}?" for each in difflib.get_close_matches(name, parsers, 1)
            )
            raise _KeyError(key, f"unknown key {key!r}{similar}")
        try:
            values[name.replace("-", "_")] = _value(value, parsers[name])
        except MiaiError as error:
            raise _KeyError(getattr(error, "key", key), f"{key}: {error}") from None
    return values


def _value(value: Any, parser: Any) -> Any:
    if not isinstance(parser, dict):
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        value = value.item() if hasattr(value, "item") else value  # a NumPy number, from Python
        return parser(value if isinstance(value, str) else json.dumps(value, default=str))
    if not isinstance(value, dict):
        raise MiaiError("it must be a table")
    return parse_table(value, parser)
