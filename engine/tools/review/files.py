"""Finding the games to review, and where their reviews can go without harm."""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath, PureWindowsPath
from typing import NamedTuple

from engine.errors import MiaiError
from engine.records import reader, sgf
from engine.records.archives import Skipped, Source, find_files
from engine.records.reader import Record
from engine.records.tree import Node
from engine.storage import write_atomically
from engine.tools.review.notes import RECEIPT, remove_notes
from engine.tools.review.page import is_untouched

MAX_GAMES = 200  # in one file, since they all go on one page
MAX_STEM_BYTES = 230  # file systems allow 255 in a name, and ".review-2.html" must fit too
MAX_SUBFOLDERS = 8  # of an archive, that are repeated for its reviews

_REVIEW_SUFFIX = re.compile(r"\.review(-\d+)?$")
_UNSAFE_IN_A_NAME = re.compile(r'[\0-\x1f\x7f-\x9f<>:"/\\|?*]')

Tell = Callable[[str], None]


class Job(NamedTuple):
    """A file on disk, which may be an archive."""

    source: Path
    folder: Path  # for its reviews


class Collection(NamedTuple):
    """The readable games of one record file, which share one reviewed record and one page."""

    source: Source
    folder: Path  # for its review
    records: list[Record]  # without the notes of any earlier review
    total: int  # its games, with the unreadable ones

    @property
    def title(self) -> str:
        """The file's name without its suffix."""
        return PurePath(self.source.name).stem


class Targets(NamedTuple):
    """The two files of a review."""

    record: Path
    page: Path


def find_jobs(paths: list[Path], out: Path | None, complain: Tell, say: Tell) -> list[Job]:
    """The files to review. With `out`, a folder's subfolders are repeated there.

    What is passed over goes to `complain` if it should have held games, and otherwise to `say`.
    """
    jobs: dict[str, Job] = {}
    for path in paths:
        sources = list(_files_in(path, complain, say))
        if not sources:
            complain(f"{path} holds no game record to review")
        for source in sources:
            below = source.parent.relative_to(path) if source != path else ""
            job = Job(source, out / below if out else source.parent)
            jobs.setdefault(os.path.realpath(source), job)
    return list(jobs.values())


def read_job(job: Job, complain: Tell, say: Tell) -> Iterator[Collection]:
    """The job's file, or each file in its archive. The rest is told as by `find_jobs`."""
    for source, found in itertools.groupby(reader.read_file(job.source), lambda each: each.source):
        records, count = [], 0
        for each in itertools.islice(found, MAX_GAMES + 1):
            count = max(count, each.number)
            if isinstance(each, Skipped):
                (complain if each.is_fault else say)(str(each))
            else:
                records.append(each)
        try:
            if count > MAX_GAMES:
                raise MiaiError(f"it holds too many games: split it into files of {MAX_GAMES}")
            for record in records:
                remove_notes(record.root)
        except MiaiError as error:
            complain(f"cannot review {source}: {error}")
            continue
        if records:
            yield Collection(source, _folder_for(source, job.folder), records, count)


def check_folder(folder: Path) -> None:
    """Raises MiaiError unless it could be made and written in. Makes nothing."""
    absolute = folder.absolute()
    nearest = next(filter(os.path.exists, (absolute, *absolute.parents)), absolute)
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise MiaiError(f"cannot write in {folder}: name another folder with --out")


def words(games: list[Node]) -> list[str]:
    """The words by which records are compared, since saving may turn a tab into a space."""
    return "".join(map(sgf.serialise, games)).split()


def choose_targets(collection: Collection, original: list[str]) -> Targets:
    """The first names that are free: game.review.sgf and .html, or else game.review-2 and so on.

    `original` is the `words` of the games, without notes.
    """
    stem, folder = _REVIEW_SUFFIX.sub("", collection.title), collection.folder
    stem = _safe_name(stem) if collection.source.members else _shortened(stem)
    source = collection.source.file
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    choices = (
        Targets(*(folder / f"{stem}.review{suffix}.{kind}" for kind in ("sgf", "html")))
        for suffix in suffixes
    )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return next(targets for targets in choices if _are_free(targets, source, original))
    except OSError as error:
        raise MiaiError(f"cannot write in {folder}: {error.strerror}") from None


def save(targets: Targets, games: list[Node], page: bytes) -> None:
    sgf.write(targets.record, *games)
    try:
        write_atomically(targets.page, page)
    except OSError as error:
        raise MiaiError(f"cannot write {targets.page}: {error.strerror}") from None


def _files_in(path: Path, complain: Tell, say: Tell) -> Iterator[Path]:
    """Miai's own reviews and pages are passed over in silence, unless they are named."""
    for found in find_files([path]):
        if not isinstance(found, Skipped):
            if found == path or not _is_review(found):
                yield found
        elif not _is_page(found.source.file):
            (complain if found.is_fault else say)(str(found))


def _folder_for(source: Source, folder: Path) -> Path:
    """The reviews of games.zip go in games.review, and in subfolders like the archive's own."""
    if not source.members:
        return folder
    archive = _shortened(PurePath(Source(source.file).name).stem)
    below = [part for part in "/".join(source.members).split("/")[:-1] if part.strip(". ")]
    return folder.joinpath(f"{archive}.review", *map(_safe_name, below[:MAX_SUBFOLDERS]))


def _safe_name(name: str) -> str:
    """A name from an archive as one that any system allows, and that leads to no other folder."""
    name = _shortened(_UNSAFE_IN_A_NAME.sub("_", name)).strip(". ")
    return f"_{name}" if not name or PureWindowsPath(name).is_reserved() else name


def _shortened(name: str) -> str:
    whole = name.encode(errors="replace")
    return name if len(whole) <= MAX_STEM_BYTES else whole[:MAX_STEM_BYTES].decode(errors="ignore")


def _is_page(path: Path) -> bool:
    return path.suffix == ".html" and bool(_REVIEW_SUFFIX.search(path.stem))


def _is_review(path: Path) -> bool:
    if not _REVIEW_SUFFIX.search(path.stem):
        return False
    try:
        return any(RECEIPT in root.properties for root in sgf.read(path))
    except MiaiError:
        return False


def _are_free(targets: Targets, source: Path, original: list[str]) -> bool:
    """Whether they are absent, or an earlier review that holds nothing more of the user's."""
    record, page = targets
    if not os.path.lexists(record):
        return not os.path.lexists(page)
    if not record.is_file() or (source.exists() and source.samefile(record)):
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
