"""`match`: two GTP commands play each other."""

import argparse
import contextlib
import inspect
import json
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.games.go.rules import DEFAULT_RULES
from engine.games.table import GAMES
from engine.tools.gtp_client import DEFAULT_TIMEOUT
from engine.tools.match.clock import FORMS

if TYPE_CHECKING:
    from engine.records.tree import Node
    from engine.tools.match.report import Standing
    from engine.tools.match.series import Match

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
            metavar="LINE",
            help=f"a line of GTP for the {engine} engine when it starts; may be repeated",
        )
    add("--game", type=str.lower, default="go", metavar="|".join(GAMES), help="(default go)")
    add("--swap", action="store_true", help="play Hex with the swap rule")
    add(
        "--games",
        type=int,
        metavar="N",
        help="default 100, or 20000 with --sprt; in Hex, every opening",
    )
    add("--size", help="such as 9 or 9x13 (default: the game's usual board)")
    add("--rules", help=f"a name or JSON (default {DEFAULT_RULES.name})")
    add("--komi", type=float, help="default 7.5; 6.5 for territory scoring, 0.5 with a handicap")
    add("--handicap", type=int, default=0, metavar="N", help="Black's stones, on the star points")
    add(
        "--colour",
        choices=["both", "black", "white"],
        default="both",
        help="the first engine's (default both)",
    )
    add("--openings", type=Path, metavar="FILE", help="an SGF collection (default: generated)")
    add(
        "--opening-moves",
        type=int,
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
    add("--max-moves", type=int, metavar="N", help="score a game then (default 4 a point)")
    add("--parallel", type=int, default=1, metavar="N", help="games at once (default 1)")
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
    from engine.tools.match.plan import plan_match
    from engine.tools.match.report import Standing
    from engine.tools.match.series import Match, saver

    choices = {name: getattr(arguments, name) for name in inspect.signature(plan_match).parameters}
    choices["size"] = _size(arguments.size) if arguments.size else None
    match = Match(plan_match(**choices))
    save, standing = saver(arguments.out), Standing(match)
    interrupted = False
    try:
        with termination_as_interrupt():
            _play(match, standing, save)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        if standing.games or interrupted:  # an error, such as a full disk, loses no result
            summary = standing.to_json() | {"interrupted": interrupted}
            text = json.dumps(summary, indent=2) if arguments.json else standing.text()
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


@contextlib.contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, or it would lose the result and leave the engines thinking."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, previous)
        yield


def _size(text: str) -> tuple[int, int]:
    size = re.fullmatch(r"(\d{1,9})(?:[x:](\d{1,9}))?", text)
    if not size:
        raise MiaiError(f"--size must be like 19 or 9x13, not {text!r}")
    return int(size[1]), int(size[2] or size[1])
