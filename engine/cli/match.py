"""`match`: two GTP commands play each other."""

import argparse
import contextlib
import itertools
import json
import math
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.go.rules import DEFAULT_RULES, Rules, Scoring
from engine.tools.elo import Sprt
from engine.tools.gtp_client import DEFAULT_TIMEOUT
from engine.tools.match_clock import FORMS, TimeControl

if TYPE_CHECKING:
    from engine.games.go.game import Go
    from engine.records.tree import Node
    from engine.tools.match import Match, Plan
    from engine.tools.match_report import Standing

DEFAULT_GAMES = 100
DEFAULT_SPRT_GAMES = 20_000
KOMI = {Scoring.AREA: 7.5, Scoring.TERRITORY: 6.5}
HANDICAP_KOMI = 0.5
MAX_SPRT_ELO = 2000
MAX_PARALLEL = 256
INTERRUPTED = 130  # the shells' status for Ctrl-C


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", help="a GTP command, in quotes; results are from its side")
    add("second", help="its opponent")
    add(
        "--games",
        type=_whole(1),
        metavar="N",
        help=f"default {DEFAULT_GAMES}, or {DEFAULT_SPRT_GAMES} with --sprt",
    )
    add("--size", default="19", help="such as 9 or 9x13 (default 19)")
    add("--rules", default=DEFAULT_RULES.name, help="a name or JSON (default %(default)s)")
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
        help="default 4, or whole main lines of --openings",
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
    from engine.tools.match import Match
    from engine.tools.match_report import Standing

    sprt = _sprt(arguments.sprt)
    match = Match(_plan(arguments))
    save = _saver(arguments.out)
    standing = Standing(len(match.plan.colours), sprt)
    interrupted = False
    try:
        with _termination_as_interrupt():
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


def _plan(arguments: argparse.Namespace) -> "Plan":
    from engine.tools import openings
    from engine.tools.match import Plan
    from engine.tools.match_game import Conditions
    from engine.tools.referee import GoReferee

    if not 0 < arguments.timeout < math.inf:
        raise MiaiError("--timeout must be a positive number of seconds")
    if arguments.openings and arguments.handicap:
        raise MiaiError("--handicap cannot be added to --openings: put the stones in the file")
    clock = TimeControl.parse(arguments.clock) if arguments.clock else None
    start, moves, seed = _start(arguments), arguments.opening_moves, arguments.seed
    return Plan(
        (arguments.first, arguments.second),
        GoReferee(),
        openings.from_file(arguments.openings, start, moves, seed)
        if arguments.openings
        else openings.generated(start, moves, seed),
        games=arguments.games or (DEFAULT_SPRT_GAMES if arguments.sprt else DEFAULT_GAMES),
        colours=tuple(Colour) if arguments.colour == "both" else (Colour.parse(arguments.colour),),
        outside_referee=arguments.referee,
        conditions=Conditions(arguments.max_moves, clock),
        parallel=arguments.parallel,
        timeout=arguments.timeout,
    )


def _start(arguments: argparse.Namespace) -> "Go":
    from engine.games.game import Turn
    from engine.games.go.coordinates import fixed_handicap, max_fixed_handicap
    from engine.games.go.game import Go

    size = re.fullmatch(r"(\d{1,9})(?:[x:](\d{1,9}))?", arguments.size)
    if not size:
        raise MiaiError(f"--size must be like 19 or 9x13, not {arguments.size!r}")
    width, height = int(size[1]), int(size[2] or size[1])
    rules, handicap = Rules.parse(arguments.rules), arguments.handicap
    usual_komi = HANDICAP_KOMI if handicap else KOMI[rules.scoring]
    komi = usual_komi if arguments.komi is None else arguments.komi
    if handicap <= 1:
        return Go(width, height, rules, komi)
    if handicap > (most := max_fixed_handicap(width, height)):
        raise MiaiError(f"a {width}x{height} board has star points for {most} handicap stones")
    stones = [Turn(Colour.BLACK, point) for point in fixed_handicap(handicap, width, height)]
    return Go(width, height, rules, komi, setup=stones, first=Colour.WHITE, handicap=handicap)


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
def _termination_as_interrupt() -> Iterator[None]:
    """Otherwise SIGTERM would lose the result and leave the engines thinking."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
        yield


def _whole(least: int, most: int = 10**6) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not (text.isdecimal() and least <= int(text) <= most):
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most}")
        return int(text)

    return whole_number
