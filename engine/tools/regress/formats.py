"""Reports in files: JSON, which is also a baseline, JUnit's XML, and a table of several runs."""

import collections
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from engine.errors import MiaiError
from engine.tools.regress.questions import Problem, composed
from engine.tools.regress.report import Report, aligned, brief, failure_text, printable, tally
from engine.tools.regress.runner import Outcome, Result

FORMAT_VERSION = 1
MAX_MEGABYTES = 64
MAX_QUOTED = 200

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_JUNIT_COUNTS = {"failure": "failures", "error": "errors", "skipped": "skipped"}
_USUAL = (Outcome.PASSED, Outcome.FAILED)
_MARKUP = re.compile(r"[\\|<&*`\[]")


class StoredResult(NamedTuple):
    name: str
    category: str
    kind: str
    outcome: Outcome


class StoredRun(NamedTuple):
    title: str  # the engine's name and options
    results: list[StoredResult]
    interrupted: bool

    @property
    def passes(self) -> dict[str, bool]:
        return {result.name: result.outcome is Outcome.PASSED for result in self.results}


def to_json(report: Report) -> str:
    """Write a report as JSON. It holds no times, so that equal runs write equal files."""
    summary = {
        "format": FORMAT_VERSION,
        "engines": report.engines,
        "settings": {"engine": report.command, "options": report.options},
        "interrupted": report.interrupted,
        **_counts(report.results),
        "new_failures": report.new_failures,
        "new_passes": report.new_passes,
        "categories": [
            {"category": category, "question": kind, **_counts(results)}
            for (category, kind), results in report.categories().items()
        ],
        "results": [_fields(result) for result in report.results],
    }
    return json.dumps(summary, indent=2) + "\n"


def _counts(results: list[Result]) -> dict[str, int]:
    return {"problems": len(results), **{str(key): n for key, n in tally(results).items()}}


def _fields(result: Result) -> dict[str, Any]:
    entry = result.entry
    position = entry.position if isinstance(entry, Problem) else None
    return {
        "name": entry.name,
        "category": entry.category,
        "question": entry.kind,
        "game": position and position.game,
        "size": position and f"{position.width}x{position.height}",
        "outcome": result.outcome,
        "expected": result.expected,
        "answer": result.answer,
    }


def read_run(path: Path) -> StoredRun:
    try:
        if path.exists() and not path.is_file():
            raise MiaiError("it is not a file")
        if path.stat().st_size > MAX_MEGABYTES * 2**20:
            raise MiaiError(f"it is larger than {MAX_MEGABYTES} MB")
        return _stored_run(json.loads(path.read_bytes()))
    except (KeyError, TypeError, RecursionError):
        cause = "it is not a report from `regress --json`"
    except json.JSONDecodeError as error:
        cause = f"it is not JSON: {error}"
    except (OSError, ValueError, MiaiError) as error:
        cause = str(getattr(error, "strerror", error))[:MAX_QUOTED]
    raise MiaiError(f"cannot read the results in {path}: {cause}")


def _stored_run(stored: Any) -> StoredRun:
    if stored["format"] != FORMAT_VERSION:
        version = repr(stored["format"])[:20]
        raise MiaiError(f"it has format {version}, and this Miai reads {FORMAT_VERSION}")
    results = [_stored_result(fields) for fields in stored["results"]]
    title = " ".join([" and ".join(stored["engines"]), *stored["settings"]["options"]])
    return StoredRun(title, results, bool(stored["interrupted"]))


def _stored_result(fields: Any) -> StoredResult:
    name, category, kind = (composed(fields[key]) for key in ("name", "category", "question"))
    return StoredResult(name, category, kind, Outcome(fields["outcome"]))


def to_junit(report: Report) -> str:
    """Write JUnit's XML. Known failures are skipped, so that CI agrees with the exit status."""
    root = ElementTree.Element("testsuites", name="miai regress")
    suites: dict[str, ElementTree.Element] = {}
    for result in report.results:
        name, category = result.entry.name, result.entry.category
        if category not in suites:
            suites[category] = ElementTree.SubElement(root, "testsuite", name=category)
        facts = {"name": name, "classname": category, "time": f"{result.seconds:.3f}"}
        case = ElementTree.SubElement(suites[category], "testcase", facts)
        if result.outcome is not Outcome.PASSED:
            tag = "failure" if result.outcome is Outcome.FAILED else "error"
            tag = tag if report.is_new_failure(result) else "skipped"
            ElementTree.SubElement(case, tag, message=brief(result)).text = failure_text(result)
    for element in [root, *root]:
        cases = list(element.iter("testcase"))
        element.set("tests", str(len(cases)))
        for tag, attribute in _JUNIT_COUNTS.items():
            element.set(attribute, str(len(list(element.iter(tag)))))
        element.set("time", f"{sum(float(case.attrib['time']) for case in cases):.3f}")
    ElementTree.indent(root)
    text = _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", ElementTree.tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def compare(paths: Sequence[Path]) -> str:
    """Tabulate stored runs: a column for each file, and a row for each category and question."""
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
