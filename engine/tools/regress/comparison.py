"""Stored runs side by side, as a table in Markdown."""

import collections
import re
from collections.abc import Sequence
from pathlib import Path

from engine.tools.regress.formats import StoredResult, read_run
from engine.tools.regress.report import aligned, printable
from engine.tools.regress.runner import Outcome

_USUAL = (Outcome.PASSED, Outcome.FAILED)
_MARKUP = re.compile(r"[\\|<&*`\[]")


def compare(paths: Sequence[Path]) -> str:
    """A column for each file, under its name, and a row for each category and kind of question."""
    runs = [read_run(path) for path in paths]
    stems = [path.stem for path in paths]
    labels = [p.stem if stems.count(p.stem) == 1 else str(p.with_suffix("")) for p in paths]
    rows: dict[tuple[str, str], list[list[StoredResult]]] = {}
    for column, run in enumerate(runs):
        for result in run.results:
            rows.setdefault((result.category, result.kind), [[] for _ in runs])[column] += [result]
    rows = dict(sorted(rows.items()))
    notes = [
        f"{label}: {run.title}" + (", stopped before its end" if run.interrupted else "")
        for label, run in zip(labels, runs, strict=True)
    ]
    if uneven := sorted({category for (category, _), cells in rows.items() if _differ(cells)}):
        notes.append(f"The runs hold different problems in {', '.join(uneven)}.")
    rows["Total", ""] = [run.results for run in runs]
    table = [["Category", "Question", *labels]]
    table += [[*label, *map(_score, cells)] for label, cells in rows.items()]
    return "\n".join([*_markdown(table), "", *(f"- {_escaped(note)}" for note in notes)])


def _differ(cells: list[list[StoredResult]]) -> bool:
    return len({frozenset(result.name for result in cell) for cell in cells if cell}) > 1


def _score(results: list[StoredResult]) -> str:
    counts = collections.Counter(result.outcome for result in results)
    odd = [each for each in Outcome if counts[each] and each not in _USUAL]
    remark = f" ({', '.join(f'{counts[each]} {each}' for each in odd)})" if odd else ""
    return f"{counts[Outcome.PASSED]}/{len(results)}{remark}" if results else "-"


def _markdown(table: list[list[str]]) -> list[str]:
    head, *body = aligned([[_escaped(cell) for cell in row] for row in table])
    rule = ["-" * len(cell) for cell in head]
    return [f"| {' | '.join(row)} |" for row in (head, rule, *body)]


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text))
