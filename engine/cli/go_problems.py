"""`go-problems`: mine proved problems of life and death that a network fails, for `regress`."""

from __future__ import annotations

import argparse
import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, cast

from engine.cli.options import ExpandWildcards, add_engine_options, argument, engine_options
from engine.cli.review import Terminal
from engine.errors import MiaiError
from engine.startup.loading import load_player
from engine.startup.options import bounded

if TYPE_CHECKING:
    from engine.games.go.game import Go
    from engine.play.go.player import GoPlayer

USUAL_GAMES, USUAL_VISITS = 100, 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=Path, metavar="FOLDER", help="a new or empty folder")
    words = "games of Go to look through (default: the network plays its own)"
    add("--records", type=Path, nargs="+", action=ExpandWildcards, metavar="PATH", help=words)
    words = f"the most to look through (default {USUAL_GAMES})"
    add("--games", type=argument(bounded(int, 1)), default=USUAL_GAMES, metavar="N", help=words)
    add_engine_options(parser)
    parser.epilog = "A problem is kept if the engine fails it: without search, or at --visits."


def run(arguments: argparse.Namespace) -> int:
    """Each problem is written as it is found, so Ctrl-C loses none."""
    import numpy as np
    from tqdm import tqdm

    from engine.games.go.tactics.fight import Prover
    from engine.records import sgf
    from engine.tools.solve.mining import mine, own_game

    options, out = engine_options(arguments), arguments.out
    if options.game != "go" or options.player.uct:
        raise MiaiError("go-problems needs a network that plays Go")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise MiaiError(f"cannot write in {out}: {error.strerror}") from None
    if any(out.iterdir()):
        raise MiaiError(f"{out} is not empty: name a new folder")
    if options.player.visits is None and options.player.move_time is None:
        options.player.visits = USUAL_VISITS
    player, prover = cast("GoPlayer", load_player(options)), Prover()
    random, terminal = np.random.default_rng(options.player.seed), Terminal()
    found: Counter[str] = Counter()
    own = (own_game(player, random) for _ in itertools.count())
    games = _recorded(arguments.records, terminal) if arguments.records else own
    wanted = itertools.islice(games, arguments.games)
    for game in tqdm(wanted, total=arguments.games, unit="game", leave=False, disable=None):
        for kind, record in mine(player, game, random, prover):
            found[kind] += 1
            sgf.write(out / f"{kind}-{found[kind]:02}.sgf", record)
    terminal.say(f"Wrote {found.total()} problems to {out}")
    return int(terminal.has_complained)


def _recorded(paths: list[Path], terminal: Terminal) -> Iterator[Go]:
    from engine.games.go.game import Go
    from engine.records import games, reader

    for found in reader.read(paths):
        if not isinstance(found, reader.Record):
            if found.is_fault:
                terminal.complain(str(found))
            continue
        try:
            if not isinstance(game := games.to_game(found.root), Go):
                raise MiaiError("it is not a record of Go")
        except MiaiError as error:
            terminal.complain(f"{found.source}: {error}")
        else:
            yield game
