"""`regress`: problem suites, against this engine or any GTP command."""

from __future__ import annotations

import argparse
import contextlib
import re
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from engine.cli.match import termination_as_interrupt
from engine.cli.options import ExpandWildcards, add_engine_options, argument, engine_options
from engine.cli.regress_engine import as_words, engine_flags, engine_for
from engine.errors import MiaiError
from engine.startup.options import Options, bounded, settle_options
from engine.storage import write_atomically
from engine.tools.gtp_client import DEFAULT_TIMEOUT

if TYPE_CHECKING:
    from engine.tools.regress.questions import Entry
    from engine.tools.regress.report import Report
    from engine.tools.regress.runner import Runner

MAX_PARALLEL = 256
NEW_FAILURE, INTERRUPTED = 1, 130
_COMPARING = ("paths", "compare", "timeout", "parallel")  # the last two always have a value


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    words = "SGF files, .tst scripts, or folders"
    add("paths", type=Path, nargs="+", action=ExpandWildcards, metavar="PATH", help=words)
    add("--engine", metavar="COMMAND", help="a GTP command, in quotes (default: this engine)")
    add("--symmetries", action="store_true", help="show each problem in every orientation")
    add("--both-colours", action="store_true", help="and with the colours swapped")
    add("--frame", action="store_true", help="fill the board around a local Go problem")
    add("--setup", choices=["loadsgf", "play"], help="how positions reach the engine")
    add("--filter", type=argument(_expression), metavar="REGEX", help="only matching problems")
    add("--sample", type=argument(bounded(int, 1)), metavar="N", help="only N of each category")
    add("--baseline", type=Path, metavar="FILE", help="an earlier --json: only new failures count")
    add("--json", type=Path, metavar="FILE", help="write the results as JSON")
    add("--junit", type=Path, metavar="FILE", help="write them as JUnit's XML")
    add("--compare", action="store_true", help="the paths are --json files: show them side by side")
    add(
        "--timeout",
        type=argument(bounded(float, 0.001)),
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help="beyond --move-time, after which an engine has hung (default %(default)g)",
    )
    add(
        "--parallel",
        type=argument(bounded(int, 1, MAX_PARALLEL)),
        default=1,
        metavar="N",
        help="problems at once, each with its own engine (default 1)",
    )
    add_engine_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from engine.tools.regress.formats import compare, read_run
    from engine.tools.regress.questions import Problem
    from engine.tools.regress.report import Report
    from engine.tools.regress.runner import Runner

    if arguments.compare:
        if any(value and key not in _COMPARING for key, value in vars(arguments).items()):
            raise MiaiError("--compare only prints stored results, and takes no other option")
        _print(compare(arguments.paths), sys.stdout)
        return 0
    if arguments.engine is None or arguments.weights:
        options = engine_options(arguments)
    else:  # another engine needs no network of ours, and its game may have none
        options = settle_options(
            {name: getattr(arguments, name) for name in ("game", "rules", "move_time")}
            | {"uct": True}
        )
    flags = engine_flags(arguments, options)
    baseline = read_run(arguments.baseline).passes if arguments.baseline else None
    if arguments.json and arguments.json == arguments.junit:
        raise MiaiError("--json and --junit need a file each")
    for path in filter(None, [arguments.json, arguments.junit]):
        _check_writable(path)
    entries = _entries(arguments, options)
    games = sorted({entry.position.game for entry in entries if isinstance(entry, Problem)})
    engines = {game: engine_for(arguments, options, flags, game) for game in games}
    manner = {key: value for key in ("frame", "setup") if (value := getattr(arguments, key))}
    report = Report(arguments.engine, as_words(flags | manner), baseline)
    try:
        with termination_as_interrupt():
            _run(Runner(engines, arguments.parallel), entries, report)
    except KeyboardInterrupt:
        report.interrupted = True
    except MiaiError:
        if report.results:  # an error, such as a full disk, loses no result
            report.interrupted = True
            _publish(report, arguments)
        raise
    _publish(report, arguments)
    return INTERRUPTED if report.interrupted else NEW_FAILURE if report.new_failures else 0


def _entries(arguments: argparse.Namespace, options: Options) -> list[Entry]:
    from engine.tools.regress.frame import framed
    from engine.tools.regress.suite import Selection, read_suite, select, vary

    if stored := [path for path in arguments.paths if path.suffix.lower() == ".json"]:
        raise MiaiError(f"{stored[0]} holds no problems: results go with --compare or --baseline")
    entries = read_suite(arguments.paths, options.rules, arguments.game)
    chosen = select(entries, Selection(arguments.game, arguments.filter, arguments.sample))
    if not chosen:
        raise MiaiError(f"no problem is left to run, of the {len(entries)} that were found")
    if arguments.frame:
        frames = [framed(entry) for entry in chosen]
        _print(f"Framed {sum(map(bool, frames))} of {len(chosen)} problems.", sys.stderr)
        chosen = [frame or entry for frame, entry in zip(frames, chosen, strict=True)]
    return list(vary(chosen, arguments.symmetries, arguments.both_colours))


def _run(runner: Runner, entries: list[Entry], report: Report) -> None:
    from tqdm import tqdm

    from engine.tools.regress.report import printable
    from engine.tools.regress.runner import Outcome

    passed = 0
    with (
        tqdm(total=len(entries), unit="problem", disable=None, leave=False) as bar,
        contextlib.closing(runner.run(entries)) as results,
    ):
        for number, result in enumerate(results, 1):
            if number == 1:
                report.engines = list(dict.fromkeys(each.name for each in runner.processes))
                for option in (option for each in runner.processes for option in each.ignored):
                    bar.write(f"The engine has no command for {option}: ignored.", sys.stderr)
                    report.options = [o for o in report.options if not o.startswith(f"{option}=")]
            report.results.append(result)
            passed += result.outcome is Outcome.PASSED
            bar.set_postfix_str(f"{passed} passed", refresh=False)
            bar.update()
            if bar.disable:  # a log gets a line for each
                name = printable(result.entry.name)
                _print(f"{number}/{len(entries)} {name} {result.outcome}", sys.stderr)


def _publish(report: Report, arguments: argparse.Namespace) -> None:
    from engine.tools.regress.formats import to_json, to_junit

    files = [(arguments.json, to_json), (arguments.junit, to_junit)]
    try:
        for path, write in files:
            is_baseline = (
                path and arguments.baseline and path.resolve() == arguments.baseline.resolve()
            )
            if path and not (is_baseline and report.interrupted):
                try:
                    write_atomically(path, write(report).encode())
                except OSError as error:
                    raise MiaiError(f"cannot write {path}: {error.strerror}") from None
    finally:
        _print(report.text(), sys.stdout)


def _check_writable(path: Path) -> None:
    """Find out now, and not after the run, whether a report can be written."""
    if path.suffix.lower() in (".sgf", ".tst") or (path.exists() and not path.is_file()):
        raise MiaiError(f"cannot write a report to {path}: name a .json or .xml file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise MiaiError(f"cannot write {path}: {error.strerror}") from None


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def _expression(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text, re.IGNORECASE)
    except re.error as error:
        raise MiaiError(f"{text!r} is no regular expression: {error}") from None
