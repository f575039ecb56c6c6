"""A run's results, beside a baseline's, and as text."""

import collections
import unicodedata
from dataclasses import dataclass, field

from engine.games.go.game import Go
from engine.tools.regress.questions import Problem
from engine.tools.regress.runner import Outcome, Result


@dataclass
class Report:
    command: str | None  # None for this engine
    options: list[str]
    baseline: dict[str, bool] | None = None  # whether each problem passed
    engines: list[str] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    interrupted: bool = False

    def is_new_failure(self, result: Result) -> bool:
        """Tell whether a result is no pass, though neither baseline nor star expects that."""
        entry = result.entry
        is_starred = isinstance(entry, Problem) and entry.is_starred
        should_pass = not (is_starred and result.outcome is Outcome.FAILED)
        should_pass = (self.baseline or {}).get(entry.name, should_pass)
        return should_pass and result.outcome is not Outcome.PASSED

    @property
    def new_failures(self) -> list[str]:
        return [result.entry.name for result in self.results if self.is_new_failure(result)]

    @property
    def new_passes(self) -> list[str]:
        passes = (each.entry.name for each in self.results if each.outcome is Outcome.PASSED)
        return [name for name in passes if not (self.baseline or {}).get(name, True)]

    def categories(self) -> dict[tuple[str, str], list[Result]]:
        """Group the results by category and kind of question."""
        rows = collections.defaultdict(list)
        for result in self.results:
            rows[result.entry.category, result.entry.kind].append(result)
        return dict(sorted(rows.items()))

    def text(self) -> str:
        failures = [each for each in self.results if each.outcome is not Outcome.PASSED]
        if self.baseline is not None:
            failures = [each for each in failures if self.is_new_failure(each)]
        parts = [*map(failure_text, failures), self._table(), self._conclusion()]
        return "\n\n".join(parts)

    def _table(self) -> str:
        rows = {**self.categories(), ("Total", ""): self.results}
        seen = {result.outcome for result in self.results} | {Outcome.PASSED, Outcome.FAILED}
        outcomes = [outcome for outcome in Outcome if outcome in seen]
        table = [["Category", "Question", "Problems", *map(str.title, outcomes), "Rate"]]
        for label, results in rows.items():
            counts = tally(results)
            rate = f"{counts[Outcome.PASSED] / max(len(results), 1):.1%}"
            table.append([*label, str(len(results)), *(str(counts[o]) for o in outcomes), rate])
        return "\n".join("  ".join(row) for row in aligned(table))

    def _conclusion(self) -> str:
        passed = tally(self.results)[Outcome.PASSED]
        names = " and ".join(self.engines) or "The engine"
        lines = [f"{names} passed {passed} of {len(self.results)}."]
        if self.interrupted:
            lines.append("The run was stopped before its end.")
        if self.baseline is not None:
            lines += [f"Now passes: {name}" for name in self.new_passes]
            lines += [f"New failure: {name}" for name in self.new_failures]
            if absent := self.baseline.keys() - {result.entry.name for result in self.results}:
                lines.append(f"Problems of the baseline that were not run: {len(absent)}.")
            lines += [] if self.new_failures else ["No new failure against the baseline."]
        elif starred := len(self.results) - passed - len(self.new_failures):
            lines.append(f"Failures that their scripts expect, with a star: {starred}.")
        return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """Mask a terminal's control codes, which even a file's name may hold."""
    return "".join("?" if unicodedata.category(c) in ("Cc", "Cs") else c for c in text)


def aligned(table: list[list[str]]) -> list[list[str]]:
    """Pad cells to their column's width: two of labels to the left, and figures to the right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    sides = "<<" + ">" * (len(widths) - 2)
    return [list(map("{:{}{}}".format, map(printable, row), sides, widths)) for row in table]


def tally(results: list[Result]) -> dict[Outcome, int]:
    return {outcome: sum(result.outcome is outcome for result in results) for outcome in Outcome}


def brief(result: Result) -> str:
    if result.outcome is Outcome.FAILED:
        verb = "played" if result.entry.kind == "move" else "answered"
        return f"expected {result.expected}, {verb} {result.answer}"
    return result.answer


def failure_text(result: Result) -> str:
    heading = printable(f"{result.outcome.upper()} {result.entry.name}: {brief(result)}")
    if not isinstance(result.entry, Problem) or result.outcome is Outcome.UNANSWERED:
        return heading
    game = result.entry.position.build()
    turn = f"{game.to_move.name.title()} ({'.XO'[game.to_move]}) to move"
    if isinstance(game, Go):
        turn += f", komi {game.komi:g}"
    if result.outcome is Outcome.CRASHED:
        turn += f"; expected {result.expected}"
    return f"{heading}\n{turn}\n{game}"
