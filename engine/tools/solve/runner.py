"""Solving every problem in some files and folders. A bad file or problem costs only itself."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.play.go.solving import Solution
from engine.records import reader
from engine.records.archives import Skipped, find_files
from engine.records.tree import Node
from engine.tools.solve.problems import Comparison, Problem, compare, find_problems
from engine.tools.solve.record import SOLVED_NAME, save, to_record
from engine.tools.solve.report import describe

JSON_VERSION = 1

Tell = Callable[[str], None]


class Settings(NamedTuple):
    """What to solve, and what to make of it."""

    rules: Rules  # for records that state none
    group: str | None = None  # a vertex
    before_move: int | None = None
    out: Path | None = None  # None is beside each file, or nowhere with `as_json`
    as_json: bool = False


class Job(NamedTuple):
    """A file on disk, which may hold many problems."""

    source: Path
    folder: Path  # for its solutions


def find_jobs(paths: list[Path], out: Path | None, complain: Tell) -> list[Job]:
    """The files to solve. In a folder, earlier solutions are passed over."""
    jobs = []
    for path in paths:
        found = list(find_files([path]))
        faults = [str(each) for each in found if isinstance(each, Skipped) and each.is_fault]
        files = [each for each in found if isinstance(each, Path)]
        files = [file for file in files if file == path or not SOLVED_NAME.search(file.name)]
        for fault in faults or ([] if files else [f"{path} holds no problem to solve"]):
            complain(fault)
        for file in files:
            below = file.parent.relative_to(path) if file != path else ""
            jobs.append(Job(file, out / below if out else file.parent))
    return list(dict.fromkeys(jobs))


class Runner:
    """Solves problems with `solve`, tells of each at once, and keeps the score."""

    def __init__(
        self,
        solve: Callable[[Go, int | None], Solution],
        settings: Settings,
        say: Tell,
        complain: Tell,
    ) -> None:
        self._solve, self._settings, self._say, self._complain = solve, settings, say, complain
        self._results: list[tuple[bool, Comparison | None]] = []

    def run(self, job: Job, expect: Callable[[int], object], advance: Callable[[], object]) -> None:
        """Solve a file's problems, and save those that are done even if it is interrupted.

        `expect` is told how many it holds, and `advance` is called after each.
        """
        problems = list(self._problems(job.source))
        expect(len(problems))
        records: list[Node] = []
        try:
            for number, problem in enumerate(problems, 1):
                name = f"{job.source}#{number}" if len(problems) > 1 else str(job.source)
                try:
                    if isinstance(problem, MiaiError):
                        raise problem
                    records.append(self._solved(problem, name, job.source))
                except MiaiError as error:
                    self._fail(name, error)
                advance()
        finally:
            if records and (self._settings.out or not self._settings.as_json):
                self._save(records, job)

    def summary(self) -> str | None:
        """One line about all the problems so far, if there were several."""
        compared = [each.agrees for _, each in self._results if each]
        proved = sum(is_proved for is_proved, _ in self._results)
        book = f", and {sum(compared)} of {len(compared)} agree with the book" if compared else ""
        count = len(self._results)
        return f"Of {count} problems, {proved} are proved{book}." if count > 1 else None

    def _problems(self, source: Path) -> Iterator[Problem | MiaiError]:
        rules, group, before_move, *_ = self._settings
        found = False
        for record in reader.read_file(source):
            if isinstance(record, reader.Record):
                found = True
                yield from find_problems(record.root, rules, group, before_move)
            elif record.is_fault:
                found = True
                yield MiaiError(": ".join([*record.source.members, record.reason]))
        if not found:
            yield MiaiError("it holds no problem")

    def _solved(self, problem: Problem, name: str, source: Path) -> Node:
        solution = self._solve(problem.game, problem.group)
        comparison = compare(problem, solution)
        self._results.append((solution.proved, comparison))
        if self._settings.as_json:
            fields = solution.in_words(problem.game)
            book = comparison and comparison._asdict()
            self._say(json.dumps({"version": JSON_VERSION, "name": name, **fields, "book": book}))
        else:
            notes = [] if comparison is None else comparison.differences or ["The book agrees."]
            self._say("\n".join([name, *describe(problem.game, solution), *notes, ""]))
        record = to_record(problem.game, solution, Path(name).name)
        record.properties["SO"] = [source.name]
        return record

    def _fail(self, name: str, error: MiaiError) -> None:
        self._complain(f"cannot solve {name}: {error}")
        if self._settings.as_json:
            self._say(json.dumps({"version": JSON_VERSION, "name": name, "error": str(error)}))

    def _save(self, records: list[Node], job: Job) -> None:
        try:
            path = save(records, job.source, job.folder)
        except MiaiError as error:
            self._complain(f"{error}: name another folder with --out")
        else:
            if not self._settings.as_json:
                self._say(f"Wrote {path}\n")
