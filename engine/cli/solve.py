"""`solve`: life and death, read out and proved."""

from __future__ import annotations

import argparse
import functools
from pathlib import Path
from typing import TYPE_CHECKING, cast

from tqdm import tqdm

from engine.cli.options import ExpandWildcards, add_engine_options, argument, engine_options
from engine.cli.review import Terminal
from engine.errors import MiaiError
from engine.startup.loading import load_player
from engine.startup.options import bounded

if TYPE_CHECKING:
    from engine.games.go.game import Go
    from engine.play.go.player import GoPlayer
    from engine.play.go.solving import Solution


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    words = "problems or games of Go, or folders or archives of them"
    add("paths", type=Path, nargs="+", action=ExpandWildcards, metavar="PATH", help=words)
    add("--group", metavar="VERTEX", help="a stone of the group (default: the one most at stake)")
    words = "in a game, solve the position before this move (default: the last position)"
    add("--move", type=argument(bounded(int, 1)), metavar="N", help=words)
    add("--json", action="store_true", help="print a line of JSON for each problem")
    words = "for the solutions (default: beside each file, or none with --json)"
    add("--out", type=Path, metavar="FOLDER", help=words)
    add_engine_options(parser)
    parser.epilog = (
        "--move-time is the most for each problem, 10 s by default. "
        "problem.sgf gives problem.solved.sgf, and is never changed."
    )


def run(arguments: argparse.Namespace) -> int:
    from engine.tools.solve.runner import Runner, Settings, find_jobs

    options, terminal = engine_options(arguments), Terminal()
    if options.game != "go":
        raise MiaiError(f"solve reads life and death in Go, and not in {options.game}")
    jobs = find_jobs(arguments.paths, arguments.out, terminal.complain)
    if not jobs:
        return 1
    player = cast("GoPlayer", load_player(options))

    def solve(game: Go, group: int | None) -> Solution:
        return player.solve(game, group)

    settings = Settings(
        options.rules, arguments.group, arguments.move, arguments.out, arguments.json
    )
    runner = Runner(solve, settings, terminal.say, terminal.complain)
    try:
        with tqdm(total=len(jobs), unit="problem", leave=False, disable=None) as bar:
            for job in jobs:
                runner.run(job, functools.partial(_expect, bar), bar.update)
    finally:
        if not arguments.json and (summary := runner.summary()):
            terminal.say(summary)
    return int(terminal.has_complained)


def _expect(bar: tqdm, problems: int) -> None:
    """A file counts as one problem until it has been read."""
    bar.total = (bar.total or 0) + problems - 1
    bar.refresh()
