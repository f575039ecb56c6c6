"""The `benchmark` command: visits a second for each number of threads, with KataGo's flags."""

import argparse
from dataclasses import replace
from pathlib import Path

from engine.cli.katago import add_katago_arguments, katago_options
from engine.cli.options import add_engine_options, argument
from engine.errors import MiaiError
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE
from engine.startup.katago_keys import GTP_DEFAULTS
from engine.startup.loading import load_player
from engine.startup.options import OPTIONS, bounded

SECONDS = 2.0  # for each position, where no visits are given


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_engine_options(parser)
    group = add_katago_arguments(parser)
    size, count = argument(bounded(int, MIN_SIZE, MAX_SIZE)), argument(bounded(int, 1, 1000))
    visits, threads = argument(OPTIONS["visits"].parse), argument(_thread_counts)
    group.add_argument(
        "-v", "-visits", dest="each", type=visits, metavar="N", help="a position (default: 2 s)"
    )
    group.add_argument(
        "-t", "-threads", dest="counts", type=threads, metavar="N,N", help="threads to compare"
    )
    group.add_argument("-n", "-numpositions", type=count, default=4, help="(default: 4)")
    group.add_argument("-sgf", type=Path, metavar="FILE", help="take the middles of these games")
    group.add_argument("-boardsize", type=size, metavar="N", help="(default: 19)")
    group.add_argument("-fixed-batch-size", dest="batch", type=count, help="as --batch")
    for flags in ("-s", "-tune"), ("-half-batch-size",):
        group.add_argument(*flags, action="store_true", help="passed over")
    group.add_argument("-i", "-time", metavar="SECONDS", help="passed over")


def run(arguments: argparse.Namespace) -> int:
    from engine.games.go.game import Go
    from engine.tools.bench import speed

    options = katago_options(arguments, GTP_DEFAULTS)
    if options.game != Go.name:
        raise MiaiError("benchmark is KataGo's command, and for Go only: use miai bench")
    start = Go(arguments.boardsize, rules=options.rules)
    games = arguments.sgf and speed.recorded_middle_games(arguments.sgf, start, arguments.n)
    for threads in arguments.counts or [options.player.threads]:
        player = load_player(replace(options, player=replace(options.player, threads=threads)))
        games = games or speed.own_middle_games(player, start, arguments.n)
        seconds = float("inf") if arguments.each else SECONDS
        visits, evaluations = speed.search_speed(player.analyst, games, seconds, arguments.each)
        print(
            f"threads = {player.analyst.threads}: {len(games)} positions,"
            f" visits/s = {visits:.2f} nnEvals/s = {evaluations:.2f}",
            flush=True,
        )
    print("Miai passes over numSearchThreads and suits the machine. --threads N overrules it.")
    return 0


def _thread_counts(text: str) -> list[int]:
    return [OPTIONS["threads"].parse(each) for each in text.split(",")]
