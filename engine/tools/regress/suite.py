"""From the user's paths to the list of problems to run."""

import collections
import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.go.rules import DEFAULT_RULES, Rules
from engine.records.archives import is_named_for_games
from engine.tools.regress.position import symmetries_of
from engine.tools.regress.questions import Entry, Problem, Reply, composed
from engine.tools.regress.scripts import read_script, read_text
from engine.tools.regress.sgf_problems import read_sgf

SCRIPT, RECORD = ".tst", ".sgf"
MAX_QUOTED = 200


class Selection(NamedTuple):
    game: str | None = None
    pattern: re.Pattern[str] | None = None
    sample: int | None = None  # problems from each category


def read_suite(
    paths: Sequence[Path], rules: Rules = DEFAULT_RULES, game: str | None = None
) -> list[Entry]:
    """Read all the problems. A record that a script loads is none, unless it is named itself."""
    try:
        paths = _expand_lists(paths)
        files = list(dict.fromkeys(file for path in paths for file in _files(path)))
    except (OSError, ValueError) as error:
        raise MiaiError(f"cannot read the problems: {str(error)[:MAX_QUOTED]}") from None
    labels = _labels({file.parent for file in files})
    names = {file: composed(f"{labels[file.parent]}/{file.name}") for file in files}
    scripts = {
        file: read_script(file, names[file], rules, game)
        for file in files
        if file.suffix.lower() == SCRIPT
    }
    loaded = {file for script in scripts.values() for file in script.loaded}
    loaded -= {path.resolve() for path in paths}
    entries: list[Entry] = []
    for file in files:
        if file in scripts:
            entries += scripts[file].entries
        elif file.resolve() not in loaded:
            entries += read_sgf(file, names[file], labels[file.parent], rules)
    return entries


def select(entries: list[Entry], selection: Selection) -> list[Entry]:
    game, pattern, sample = selection
    if game:
        entries = [e for e in entries if not isinstance(e, Problem) or e.position.game == game]
    if pattern:
        entries = [entry for entry in entries if pattern.search(entry.title)]
    if sample:
        # By a hash of the name, so that the sample barely changes when the suite grows.
        categories = collections.defaultdict(list)
        for entry in sorted(entries, key=lambda entry: _hash(entry.name)):
            categories[entry.category, entry.kind].append(entry.name)
        chosen = {name for names in categories.values() for name in names[:sample]}
        entries = [entry for entry in entries if entry.name in chosen]
    return entries


def vary(entries: list[Entry], turned: bool, swapped: bool) -> Iterator[Entry]:
    for entry in entries:
        if not isinstance(entry, Problem) or isinstance(entry.question, Reply):
            yield entry
        else:
            yield from map(entry.turned, symmetries_of(entry.position, turned, swapped))


def _expand_lists(paths: Sequence[Path]) -> list[Path]:
    """Expand each @FILE, which lists paths from its folder or ours, as for gogui-regress."""
    waiting, expanded, read = [(Path(), str(path)) for path in reversed(paths)], [], set()
    while waiting:
        folder, name = waiting.pop()
        if not name.startswith("@") or (folder / name).exists():
            expanded.append(folder / name)
        elif (path := (folder / name[1:]).resolve()) not in read:
            read.add(path)
            try:
                lines = [line.strip() for line in read_text(path).splitlines()]
            except MiaiError as error:
                raise MiaiError(f"cannot read {path}: {error}") from None
            for line in reversed([line for line in lines if line and not line.startswith("#")]):
                is_beside = (path.parent / line.removeprefix("@")).exists()
                waiting.append((path.parent if is_beside else Path(), line))
    return expanded


def _files(path: Path) -> list[Path]:
    if path.is_file():
        return [path.parent.resolve() / path.name]
    if not path.is_dir():
        raise MiaiError(f"cannot read {path}: it is no file or folder")
    folder = path.resolve()
    files = [
        file
        for file in folder.rglob("*")
        if (file.suffix.lower() == SCRIPT or is_named_for_games(file.name))
        and not file.is_dir()
        and not any(part.startswith(".") for part in file.relative_to(folder).parts)
    ]
    if not files:
        raise MiaiError(f"there are no {RECORD} or {SCRIPT} files in {path}")
    return sorted(files, key=lambda file: (file.parent.parts, file.name))


def _labels(folders: set[Path]) -> dict[Path, str]:
    """Label each folder by its own name, or more if two are alike, wherever the suite lies."""
    labels: dict[Path, str] = {}
    depth = 0
    while len(labels) < len(folders):
        depth += 1
        counts = collections.Counter(folder.parts[-depth:] for folder in folders)
        unique = (folder for folder in folders if counts[folder.parts[-depth:]] == 1)
        labels = {folder: composed("/".join(folder.parts[-depth:])) for folder in unique} | labels
    return labels


def _hash(name: str) -> bytes:
    return hashlib.sha256(name.encode(errors="replace")).digest()
