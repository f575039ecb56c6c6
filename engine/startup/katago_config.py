"""Reading KataGo's config files, and its `-override-config`. `katago_keys` gives them meaning."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from engine.errors import MiaiError
from engine.startup.config import read_text

MAX_FILES = 32  # in all, with those that they include
# A name for the rules and these single rules exclude each other, so the later replaces the earlier.
SINGLE_RULES = {
    "scoringRule": "scoring",
    "koRule": "ko",
    "taxRule": "tax",
    "multiStoneSuicideLegal": "suicide",
    "hasButton": "hasButton",
    "whiteHandicapBonus": "whiteHandicapBonus",
    "friendlyPassOk": "friendlyPassOk",
}

_PAIR = re.compile(r'([\w-]+)\s*=\s*(?:"((?:[^"\\]|\\.)+)"\s*|([^"#\s][^#]*))(?:#.*)?', re.ASCII)
_INCLUDE = re.compile(r"@include[\s=]+([^#\s=][^#]*)(?:#.*)?")


class Entry(NamedTuple):
    text: str
    source: str  # where it was said, for errors


def read_katago_config(paths: Iterable[Path], overrides: Iterable[str] = ()) -> dict[str, Entry]:
    """Read files, and then lists like "key=value,key=value". Each overrules those before it."""
    entries: dict[str, Entry] = {}
    opened: list[Path] = []
    for layer in [*(dict(_read(path, opened)) for path in paths), *map(_overrides, overrides)]:
        replaced = [*SINGLE_RULES] if "rules" in layer else []
        replaced += ["rules"] if layer.keys() & SINGLE_RULES.keys() else []
        entries = {key: entry for key, entry in entries.items() if key not in replaced} | layer
    return {key: entry for key, entry in entries.items() if entry.text}  # an empty value removes


def _read(path: Path, opened: list[Path]) -> Iterator[tuple[str, Entry]]:
    if path.suffix.lower() == ".toml":
        raise MiaiError(f"{path} is Miai's kind of config: give it to --config, with two dashes")
    opened.append(path)
    try:
        # KataGo reads bytes, so its users' comments are in any encoding.
        lines = read_text(path, errors="surrogateescape").split("\n")
    except (OSError, ValueError, MiaiError) as error:
        raise MiaiError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    seen: dict[str, int] = {}
    for number, line in enumerate(map(str.strip, lines), 1):
        source = f"{path}, line {number}"
        if not line or line.startswith("#"):
            continue
        if included := _INCLUDE.fullmatch(line):
            if len(opened) >= MAX_FILES:
                raise MiaiError(f"{source}: the files include each other, or over {MAX_FILES} more")
            yield from _read(path.parent / included[1].strip().strip("'\""), opened)
        elif pair := _PAIR.fullmatch(line):
            key, quoted, plain = pair.groups()
            if seen.setdefault(key, number) != number:
                raise MiaiError(f"{source}: {key[:40]} is set on line {seen[key]} too")
            yield key, Entry(re.sub(r"\\(.)", r"\1", quoted) if quoted else plain.strip(), source)
        else:
            raise MiaiError(f"{source}: {line[:40]!r} is not of the form key = value")


def _overrides(text: str) -> dict[str, Entry]:
    entries = {}
    for pair in filter(str.strip, text.split(",")):
        key, equals, value = pair.partition("=")
        if not equals:
            raise MiaiError(f"-override-config: {pair[:40]!r} is not of the form key=value")
        entries[key.strip()] = Entry(value.strip(), "-override-config")
    return entries
