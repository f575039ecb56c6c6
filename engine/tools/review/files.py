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
from engine.tools.review.page import games_on, is_untouched
from engine.tools.review.page_data import Json

MAX_GAMES = 200  # in one file, since they all go on one page
MAX_STEM_BYTES = 230  # file systems allow 255 in a name, and ".review-2.html" must fit too
MAX_SUBFOLDERS = 8  # of an archive, that are repeated for its reviews

_REVIEW_SUFFIX = re.compile(r"\.review(-\d+)?$")
_INDEX_NAME = re.compile(r"index(-\d+)?")
_UNSAFE_IN_A_NAME = re.compile(r'[\0-\x1f\x7f-\x9f<>:"/\\|?*]')

Tell = Callable[[str], None]


class Job(NamedTuple):
    """A file on disk, which may be an archive."""

    source: Path
    folder: Path  # for its reviews
    index_folder: Path | None  # if an index is to list them


class Collection(NamedTuple):
    """The readable games of one record file, which share one reviewed record and one page."""

    source: Source
    folder: Path  # for its review
    index_folder: Path | None  # as in `Job`
    records: list[Record]  # without the notes of any earlier review
    total: int  # its games, with the unreadable ones

    @property
    def title(self) -> str:
        """The file's name without its suffix."""
        return PurePath(self.source.name).stem

    def name_of(self, record: Record) -> str:
        """How messages speak of one of its games."""
        which = f", game {record.number} of {self.total}" if self.total > 1 else ""
        return f"{self.source}{which}"


class Finished(NamedTuple):
    """A game that has been reviewed."""

    root: Node  # with Miai's notes
    game: Json  # for the page


class Targets(NamedTuple):
    """The two files of a review."""

    record: Path
    page: Path


def find_jobs(
    paths: list[Path], out: Path | None, complain: Tell, say: Tell, indexes_all: bool = False
) -> list[Job]:
    """The files to review. With `out`, a folder's subfolders are repeated there.

    A folder gets an index, and with `indexes_all` the files that are named share one too.
    What is passed over goes to `complain` if it should have held games, and otherwise to `say`.
    """
    jobs: dict[str, Job] = {}
    loose_index = None
    for path in paths:
        sources = list(_files_in(path, complain, say))
        if not sources:
            complain(f"{path} holds no game record to review")
        for source in sources:
            below = source.parent.relative_to(path) if source != path else ""
            if indexes_all and source == path:
                loose_index = loose_index or out or path.parent
            index = loose_index if source == path else out or path
            job = Job(source, out / below if out else source.parent, index)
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
            index = job.index_folder or (
                _archive_folder(source, job.folder) if source.members else None
            )
            yield Collection(source, _folder_for(source, job.folder), index, records, count)


def check_folder(folder: Path) -> None:
    """Raise MiaiError unless a folder could be made and written in. It makes nothing."""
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
    choices = (
        Targets(*(folder / f"{stem}.review{suffix}.{kind}" for kind in ("sgf", "html")))
        for suffix in _suffixes()
    )
    try:
        return next(targets for targets in choices if _are_free(targets, source, original))
    except OSError as error:
        raise MiaiError(f"cannot write in {folder}: {error.strerror}") from None


def finished_games(targets: Targets, collection: Collection, settings: str) -> dict[int, Finished]:
    """By number, the games that an earlier run with these settings left at the chosen targets."""
    try:
        games = {game["number"]: game for game in games_on(targets.page.read_bytes())}
        roots = _read_review(targets.record)
    except (OSError, MiaiError):
        return {}
    return {
        record.number: Finished(root, games[record.number])
        for record, root in zip(collection.records, roots, strict=False)
        if games.get(record.number, {}).get("settings") == settings
    }


def save(targets: Targets, games: list[Node], page: bytes) -> None:
    _write(targets.record, "".join(map(sgf.serialise, games)).encode())
    _write(targets.page, page)


def save_index(folder: Path, page: bytes) -> Path:
    """Save index.html, or else index-2.html and so on, so that no page of the user's is lost."""
    choices = (folder / f"index{suffix}.html" for suffix in _suffixes())
    _write(path := next(filter(_is_free_for_a_page, choices)), page)
    return path


def _suffixes() -> Iterator[str]:
    return itertools.chain([""], (f"-{number}" for number in itertools.count(2)))


def _write(path: Path, data: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data)
    except OSError as error:
        raise MiaiError(f"cannot write {path}: {error.strerror}") from None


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
    below = [part for part in "/".join(source.members).split("/")[:-1] if part.strip(". ")]
    return _archive_folder(source, folder).joinpath(*map(_safe_name, below[:MAX_SUBFOLDERS]))


def _archive_folder(source: Source, folder: Path) -> Path:
    return folder / f"{_shortened(PurePath(Source(source.file).name).stem)}.review"


def _safe_name(name: str) -> str:
    """A name from an archive as one that any system allows, and that leads to no other folder."""
    name = _shortened(_UNSAFE_IN_A_NAME.sub("_", name)).strip(". ")
    return f"_{name}" if not name or PureWindowsPath(name).is_reserved() else name


def _shortened(name: str) -> str:
    whole = name.encode(errors="replace")
    return name if len(whole) <= MAX_STEM_BYTES else whole[:MAX_STEM_BYTES].decode(errors="ignore")


def _is_page(path: Path) -> bool:
    is_named_so = _REVIEW_SUFFIX.search(path.stem) or _INDEX_NAME.fullmatch(path.stem)
    return path.suffix == ".html" and bool(is_named_so)


def _is_free_for_a_page(path: Path) -> bool:
    try:
        return not os.path.lexists(path) or (path.is_file() and is_untouched(path.read_bytes()))
    except OSError:
        return False


def _read_review(path: Path) -> list[Node]:
    """Reads game by game, since with its notes a collection may be too large to be read whole."""
    roots = []
    for found in reader.read_file(path):
        if isinstance(found, Skipped):
            raise MiaiError(str(found))
        roots.append(found.root)
    return roots


def _is_review(path: Path) -> bool:
    if not _REVIEW_SUFFIX.search(path.stem):
        return False
    try:
        return any(RECEIPT in root.properties for root in _read_review(path))
    except MiaiError:
        return False


def _are_free(targets: Targets, source: Path, original: list[str]) -> bool:
    """Whether they are absent, or an earlier review that holds nothing more of the user's."""
    record, page = targets
    if not os.path.lexists(record):
        return not os.path.lexists(page)
    if not record.is_file() or (source.exists() and source.samefile(record)):
        return False
    return _is_free_for_a_page(page) and _is_review_of(record, original)


def _is_review_of(path: Path, original: list[str]) -> bool:
    try:
        earlier = _read_review(path)
        was_reviewed = any(RECEIPT in root.properties for root in earlier)
        # The reader skips text around the games, which may be the user's too.
        was_all_read = path.read_bytes().decode(errors="replace").split() == words(earlier)
        for root in earlier:
            remove_notes(root)
    except MiaiError:
        return False
    return was_reviewed and was_all_read and words(earlier) == original
