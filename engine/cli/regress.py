"""`regress`: problem suites, against this engine or any GTP command."""

from __future__ import annotations

import argparse
import contextlib
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from engine.cli.match import termination_as_interrupt
from engine.cli.options import (
    OPTIONS,
    Options,
    add_engine_options,
    argument,
    bounded,
    engine_options,
)
from engine.cli.weights import SHIPPED_WEIGHTS
from engine.errors import MiaiError
from engine.games.go.rules import Rules
from engine.storage import write_atomically
from engine.tools.gtp_client import DEFAULT_TIMEOUT, split_command

if TYPE_CHECKING:
    from engine.tools.regress.examinee import Engine
    from engine.tools.regress.problem import Entry
    from engine.tools.regress.report import Report
    from engine.tools.regress.runner import Runner

DEFAULT_VISITS = 400
MAX_PARALLEL = 256
NEW_FAILURE, INTERRUPTED = 1, 130
FOR_ANY_ENGINE = ("game", "visits", "move-time", "rules", "seed")
# This very copy of the package, whatever the working folder holds.
LAUNCHER = "import sys; sys.path[0] = sys.argv.pop(1); from engine.cli.main import main; main()"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", type=Path, nargs="+", metavar="PATH", help="SGF files, .tst scripts, or folders")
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
    from engine.tools.regress.formats import read_baseline
    from engine.tools.regress.problem import Problem
    from engine.tools.regress.report import Report
    from engine.tools.regress.runner import Runner

    options = engine_options(arguments)
    flags = _flags(arguments, options)
    baseline = read_baseline(arguments.baseline) if arguments.baseline else None
    for path in filter(None, [arguments.json, arguments.junit]):
        _check_writable(path)
    entries = _entries(arguments, options)
    games = sorted({entry.position.game for entry in entries if isinstance(entry, Problem)})
    engines = {game: _engine(arguments, options, flags, game) for game in games}
    shown = {key: getattr(arguments, key) for key in ("engine", "frame", "setup")}
    report = Report(shown | {"options": _words(flags)}, baseline)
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

    entries = read_suite(arguments.paths, options.rules, arguments.game)
    chosen = select(entries, Selection(arguments.game, arguments.filter, arguments.sample))
    if not chosen:
        raise MiaiError(f"no problem is left to run, of the {len(entries)} that were found")
    if arguments.frame:
        frames = [framed(entry) for entry in chosen]
        _print(f"Framed {sum(map(bool, frames))} of {len(chosen)} problems.", sys.stderr)
        chosen = [frame or entry for frame, entry in zip(frames, chosen, strict=True)]
    return list(vary(chosen, arguments.symmetries, arguments.both_colours))


def _flags(arguments: argparse.Namespace, options: Options) -> dict[str, Any]:
    """The engine's options as given. Ours gets defaults with which a run repeats exactly."""
    given = {name: getattr(arguments, name.replace("-", "_")) for name in (*OPTIONS, "config")}
    flags = {name: value for name, value in given.items() if value is not None}
    if arguments.engine is not None:
        if extra := [name for name in flags if name not in FOR_ANY_ENGINE]:
            raise MiaiError(f"--{extra[0]} is for this engine: put options in the --engine command")
        return flags
    player = options.player
    if player.visits is None and player.move_time is None:
        flags["visits"] = DEFAULT_VISITS
    return flags | {"threads": player.threads or 1, "seed": player.seed or 0}


def _words(flags: dict[str, Any]) -> list[str]:
    words = []
    for name, value in flags.items():
        if isinstance(value, bool):
            words.append(f"--{name}" if value else f"--no-{name}")
        else:
            text = value.name or json.dumps(value.to_json()) if isinstance(value, Rules) else value
            words.append(f"--{name}={text}")
    return words


def _engine(
    arguments: argparse.Namespace, options: Options, flags: dict[str, Any], game: str
) -> Engine:
    from engine.tools.regress.examinee import Engine

    timeout = arguments.timeout + (options.player.move_time or 0)
    if arguments.engine is not None:
        command = tuple(split_command(arguments.engine))
        limits = arguments.visits, arguments.move_time, arguments.seed
        return Engine(command, arguments.game, *limits, arguments.setup, timeout)
    if not arguments.weights and options.weights.parent == SHIPPED_WEIGHTS:
        flags = flags | {"game": game}
    command = (sys.executable, "-c", LAUNCHER, str(Path(__file__).parents[2]), *_words(flags))
    return Engine(command, setup=arguments.setup, timeout=timeout)


def _run(runner: Runner, entries: list[Entry], report: Report) -> None:
    from tqdm import tqdm

    from engine.tools.regress.runner import Outcome

    passed = 0
    with (
        tqdm(total=len(entries), unit="problem", disable=None, leave=False) as bar,
        contextlib.closing(runner.run(entries)) as results,
    ):
        for number, result in enumerate(results, 1):
            if number == 1:
                report.engines = list(dict.fromkeys(each.name for each in runner.examinees))
                for option in (option for each in runner.examinees for option in each.ignored):
                    bar.write(f"The engine has no command for {option}: ignored.", sys.stderr)
            report.results.append(result)
            passed += result.outcome is Outcome.PASSED
            bar.set_postfix_str(f"{passed} passed", refresh=False)
            bar.update()
            if bar.disable:  # a log gets a line for each
                _print(f"{number}/{len(entries)} {result.entry.name} {result.outcome}", sys.stderr)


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
    """Find out now, not after the run."""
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
