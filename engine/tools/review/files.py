"""Which files to review, and where their reviews can go without harm."""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from engine.errors import MiaiError
from engine.records import sgf
from engine.records.tree import Node
from engine.storage import write_atomically
from engine.tools.review.notes import RECEIPT, remove_notes
from engine.tools.review.page import is_untouched

_REVIEW_SUFFIX = re.compile(r"\.review(-\d+)?$")


class Job(NamedTuple):
    source: Path
    folder: Path  # for its review


class Targets(NamedTuple):
    record: Path
    page: Path


def find_jobs(paths: list[Path], out: Path | None, complain: Callable[[str], None]) -> list[Job]:
    """With `out`, a folder's subfolders are repeated there."""
    jobs: dict[str, Job] = {}
    for path in paths:
        is_folder = os.path.isdir(path)  # noqa: PTH112, which never raises
        sources = list(_records_in(path)) if is_folder else [path]
        if not sources:
            complain(f"{path} holds no .sgf file to review")
        for source in sources:
            below = source.parent.relative_to(path) if is_folder else ""
            job = Job(source, out / below if out else source.parent)
            jobs.setdefault(os.path.realpath(source), job)
    return list(jobs.values())


def check_folder(folder: Path) -> None:
    """Raises MiaiError unless it could be made and written in. Makes nothing."""
    absolute = folder.absolute()
    nearest = next(filter(os.path.exists, (absolute, *absolute.parents)), absolute)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise MiaiError(f"cannot write in {folder}: name another folder with --out")


def words(games: list[Node]) -> list[str]:
    """By which records are compared, since saving and reading may turn a tab into a space."""
    return "".join(map(sgf.serialise, games)).split()


def choose_targets(job: Job, original: list[str]) -> Targets:
    """game.review.sgf and .html, or else game.review-2 and so on.

    `original` is the `words` of the games, without notes.
    """
    stem = _REVIEW_SUFFIX.sub("", job.source.stem)
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    choices = (
        Targets(*(job.folder / f"{stem}.review{suffix}.{kind}" for kind in ("sgf", "html")))
        for suffix in suffixes
    )
    try:
        job.folder.mkdir(parents=True, exist_ok=True)
        return next(targets for targets in choices if _are_free(targets, job, original))
    except OSError as error:
        raise MiaiError(f"cannot write in {job.folder}: {error.strerror}") from None


def save(targets: Targets, games: list[Node], page: bytes) -> None:
    sgf.write(targets.record, *games)
    try:
        write_atomically(targets.page, page)
    except OSError as error:
        raise MiaiError(f"cannot write {targets.page}: {error.strerror}") from None


def _records_in(folder: Path) -> Iterator[Path]:
    """Hidden files are left out, such as the "._game.sgf" that macOS puts beside a game."""
    for path in sorted(folder.rglob("*.[sS][gG][fF]")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not is_hidden and not path.is_dir() and not _is_review(path):
            yield path


def _is_review(path: Path) -> bool:
    if not _REVIEW_SUFFIX.search(path.stem):
        return False
    try:
        return any(RECEIPT in root.properties for root in sgf.read(path))
    except MiaiError:
        return False


def _are_free(targets: Targets, job: Job, original: list[str]) -> bool:
    """Whether they are absent, or an earlier review that holds nothing more of the user's."""
    record, page = targets
    if not os.path.lexists(record):
        return not os.path.lexists(page)
    if not record.is_file() or (job.source.exists() and job.source.samefile(record)):
        return False
    is_our_page = page.is_file() and is_untouched(page.read_bytes())
    return _is_review_of(record, original) and (is_our_page or not os.path.lexists(page))


def _is_review_of(path: Path, original: list[str]) -> bool:
    try:
        earlier = sgf.read(path)
        was_reviewed = any(RECEIPT in root.properties for root in earlier)
        # The reader skips text around the games, which may be the user's too.
        was_all_read = path.read_bytes().decode(errors="replace").split() == words(earlier)
        for root in earlier:
            remove_notes(root)
    except MiaiError:
        return False
    return was_reviewed and was_all_read and words(earlier) == original
