"""`match`: two GTP commands play each other."""

import argparse
import contextlib
import itertools
import json
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.games.go.rules import DEFAULT_RULES
from engine.games.table import GAMES
from engine.tools.gtp_client import DEFAULT_TIMEOUT
from engine.tools.match.clock import FORMS
from engine.tools.match.elo import Sprt

if TYPE_CHECKING:
    from engine.records.tree import Node
    from engine.tools.match.report import Standing
    from engine.tools.match.series import Match

DEFAULT_GAMES = 100
DEFAULT_SPRT_GAMES = 20_000
MAX_SPRT_ELO = 2000
MAX_PARALLEL = 256
INTERRUPTED = 130  # the shells' status for Ctrl-C


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", help="a GTP command, in quotes; results are from its side")
    add("second", help="its opponent")
    for engine in ("first", "second"):
        add(
            f"--{engine}-setup",
            action="append",
            default=[],
            type=_gtp_line,
            metavar="LINE",
            help=f"a line of GTP for the {engine} engine when it starts; may be repeated",
        )
    add("--game", choices=GAMES, default="go", help="(default go)")
    add("--swap", action="store_true", help="play Hex with the swap rule")
    add(
        "--games",
        type=_whole(1),
        metavar="N",
        help=f"default {DEFAULT_GAMES}, or {DEFAULT_SPRT_GAMES} with --sprt; in Hex, every opening",
    )
    add("--size", help="such as 9 or 9x13 (default 19, or 11 in Hex)")
    add("--rules", help=f"a name or JSON (default {DEFAULT_RULES.name})")
    add("--komi", type=float, help="default 7.5; 6.5 for territory scoring, 0.5 with a handicap")
    add(
        "--handicap",
        type=_whole(0),
        default=0,
        metavar="N",
        help="Black's stones, on the star points",
    )
    add(
        "--colour",
        choices=["both", "black", "white"],
        default="both",
        help="the first engine's (default both)",
    )
    add("--openings", type=Path, metavar="FILE", help="an SGF collection (default: generated)")
    add(
        "--opening-moves",
        type=_whole(0),
        metavar="N",
        help="default 4, or 1 in Hex, or whole main lines of --openings",
    )
    add("--seed", type=int, default=0, metavar="N", help="chooses the openings (default 0)")
    add("--referee", metavar="COMMAND", help="a GTP command that checks moves and scores games")
    add("--clock", help=f"in seconds: {', '.join(FORMS.values())}")
    add(
        "--timeout",
        type=float,
        default=DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help="after which an engine has hung (default %(default)g)",
    )
    add("--max-moves", type=_whole(1), metavar="N", help="score a game then (default 4 a point)")
    add(
        "--parallel",
        type=_whole(1, MAX_PARALLEL),
        default=1,
        metavar="N",
        help="games at once (default 1)",
    )
    add(
        "--sprt",
        type=float,
        nargs=2,
        metavar=("ELO0", "ELO1"),
        help="stop once it is clear which difference is nearer",
    )
    add("--out", type=Path, metavar="FOLDER", help="save each game there as SGF")
    add("--json", action="store_true", help="print the summary as JSON")


def run(arguments: argparse.Namespace) -> int:
    from engine.cli.match_plan import plan
    from engine.tools.match.report import Standing
    from engine.tools.match.series import Match

    sprt = _sprt(arguments.sprt)
    match = Match(plan(arguments, DEFAULT_SPRT_GAMES if sprt else DEFAULT_GAMES))
    save = _saver(arguments.out)
    standing = Standing(len(match.plan.colours), sprt)
    interrupted = False
    try:
        with termination_as_interrupt():
            _play(match, standing, save)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        if standing.games or interrupted:  # an error, such as a full disk, loses no result
            summary = standing.to_json(match.names) | {"interrupted": interrupted}
            text = json.dumps(summary, indent=2) if arguments.json else standing.text(match.names)
            encoding = sys.stdout.encoding or "utf-8"
            print(text.encode(encoding, "replace").decode(encoding), flush=True)
    return INTERRUPTED if interrupted else 0


def _play(match: "Match", standing: "Standing", save: Callable[["Node"], str | None]) -> None:
    from tqdm import tqdm

    from engine.records.result import FORFEIT, TIME

    with (
        tqdm(total=match.plan.games, unit="game", disable=None) as bar,
        contextlib.closing(match.play()) as outcomes,
    ):
        for outcome in outcomes:
            file = None
            try:
                file = save(outcome.record)
            finally:
                standing.add(outcome, file)
            bar.set_postfix_str(standing.brief(), refresh=False)
            bar.update()
            result, note = outcome.verdict
            if bar.disable or (result and result.reason in (FORFEIT, TIME)):  # a log gets them all
                players = f"{outcome.record.get('PB')} - {outcome.record.get('PW')}"
                line = f"Game {outcome.pairing.number}, {players}: {outcome.record.get('RE')}"
                bar.write(f"{line}{f' ({note})' if note else ''}. {standing.brief()}", sys.stderr)
            if standing.accepted:
                break


def _sprt(bounds: list[float] | None) -> Sprt | None:
    if bounds and not -MAX_SPRT_ELO <= bounds[0] < bounds[1] <= MAX_SPRT_ELO:
        raise MiaiError(f"--sprt needs ELO0 below ELO1, both within {MAX_SPRT_ELO} of 0")
    return Sprt(*bounds) if bounds else None


def _saver(folder: Path | None) -> Callable[["Node"], str | None]:
    """Saves a record under the next free name, so that an earlier match's games are kept."""
    from engine.records import sgf

    if folder is None:
        return lambda record: None
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # find out now, not after the first game
    except OSError as error:
        raise MiaiError(f"cannot save games in {folder}: {error.strerror}") from None
    paths = (folder / f"game-{number:04}.sgf" for number in itertools.count(1))

    def save(record: "Node") -> str:
        path = next(path for path in paths if not path.exists())
        sgf.write(path, record)
        return str(path)

    return save


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Otherwise SIGTERM would lose the result and leave the engines thinking."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
        yield


def _gtp_line(text: str) -> str:
    """An engine would never answer an empty line or a comment."""
    if not (words := text.partition("#")[0].split()):
        raise argparse.ArgumentTypeError("must be a GTP command")
    return " ".join(words)


def _whole(least: int, most: int = 10**6) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most}")
        return int(text)

    return whole_number
