"""`review`: the mistakes in game records, as an annotated record and a web page."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import functools
import hashlib
import io
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from tqdm import tqdm

from engine import __version__
from engine.cli.options import ExpandWildcards, add_engine_options, engine_options
from engine.startup.loading import load_player
from engine.startup.options import Options

if TYPE_CHECKING:
    from engine.play.analyst import Analyst

# A config file made for play may set these, but a review judges the game as it really stands.
UNBIASED = {
    "dynamic_komi": "none",
    "playout_doubling_advantage": 0.0,
    "human": 0.0,
    "rank": "",
    "swap": "off",
}
TITLE_WIDTH = 30  # a longer path would push the bar off the screen


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    words = "game records (SGF, GIB, NGF, UGF or UGI), or folders or archives of them"
    add("paths", type=Path, nargs="+", action=ExpandWildcards, metavar="PATH", help=words)
    add("--out", type=Path, metavar="FOLDER", help="for the reviews (default: beside each game)")
    add("--player", metavar="NAME", help="whom a folder's index is about (default: the commonest)")
    add_engine_options(parser)
    parser.epilog = "game.sgf gives game.review.sgf and game.review.html, and is never changed."


def run(arguments: argparse.Namespace) -> int:
    from engine.tools.review.files import find_jobs
    from engine.tools.review.reviewer import Reviewer
    from engine.tools.review.study import Effort

    vars(arguments).update(UNBIASED)
    options, terminal = engine_options(arguments), Terminal()
    player = arguments.player
    jobs = find_jobs(arguments.paths, arguments.out, terminal.complain, terminal.say, bool(player))
    analysts = functools.cache(functools.partial(_analyst_for, arguments))
    reviewer = Reviewer(
        analysts, Effort.of(options.player), options.rules, _checksum(options), terminal
    )
    with tqdm(jobs, unit="file", leave=False, disable=None if len(jobs) > 1 else True) as bar:
        reviewer.review_files(bar, player)
    return int(terminal.has_complained)


def _checksum(options: Options) -> str:
    """A checksum of all that a review's findings depend on, and of nothing that is only speed."""
    from engine.tools.review.page_data import FORMAT

    player = dataclasses.replace(options.player, threads=None, batch=None, memory=0)
    digest = hashlib.sha256(repr((__version__, FORMAT, player, options.rules)).encode())
    with contextlib.suppress(OSError):  # loading will say what is wrong
        if options.weights.is_file():
            digest.update(options.weights.read_bytes())
    return digest.hexdigest()[:16]


def _analyst_for(arguments: argparse.Namespace, game: str) -> Analyst | None:
    """The analyst for a game, or None if the user has chosen another game or a network for one."""
    chosen, options = engine_options(arguments), engine_options(arguments, game)
    has_one_network = chosen.weights == options.weights and not options.player.uct
    if game != (chosen.game if has_one_network else options.game):
        return None
    with tqdm.external_write_mode():  # loading has its own news
        return load_player(options).analyst


class Terminal:
    """The `Audience` of a run in a terminal. Bars are drawn only where stderr is a terminal."""

    def __init__(self) -> None:
        self.has_complained = False
        if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may not suit its encoding
            sys.stdout.reconfigure(errors="backslashreplace", line_buffering=True)

    def say(self, line: str) -> None:
        tqdm.write(line)

    def complain(self, line: str) -> None:
        self.has_complained = True
        tqdm.write(f"miai: error: {line}", sys.stderr)

    @contextlib.contextmanager
    def progress(self, title: str, steps: int) -> Iterator[Callable[[], object]]:
        title = title if len(title) <= TITLE_WIDTH else f"...{title[-TITLE_WIDTH:]}"
        with tqdm(desc=title, total=steps, unit="position", leave=False, disable=None) as bar:
            yield bar.update
