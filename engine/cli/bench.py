"""The `bench` command."""

import argparse
from pathlib import Path

from engine.cli.options import add_engine_options, argument, engine_options
from engine.games.table import game_class
from engine.networks.games import usual_sizes
from engine.startup.loading import load_player
from engine.startup.options import bounded

FEW = 100  # a second


def add_arguments(parser: argparse.ArgumentParser) -> None:
    size, count = argument(bounded(int, 1)), argument(bounded(int, 1, 1000))
    seconds = argument(bounded(float, 0.1))
    parser.add_argument("--size", type=size, metavar="N", help="(default: the network's usual one)")
    parser.add_argument("--positions", type=count, default=4, metavar="N", help="(default: 4)")
    parser.add_argument("--seconds", type=seconds, default=2.0, help="for each one (default: 2)")
    parser.add_argument(
        "--sgf", type=Path, metavar="FILE", help="take the middles of these games, not of its own"
    )
    parser.add_argument(
        "--peer",
        action="append",
        default=[],
        metavar="COMMAND",
        help="also time this GTP engine through kata-analyze; may be repeated",
    )
    parser.add_argument("--signature", action="store_true", help="print only the signature")
    add_engine_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from engine.tools.bench import speed as bench

    if not arguments.signature:
        _measure(arguments)
    print(f"Signature: {bench.signature()}")
    return 0


def _measure(arguments: argparse.Namespace) -> None:
    from engine.games.go.game import Go
    from engine.tools.bench import speed as bench

    options = engine_options(arguments)
    player = load_player(options)
    start = game_class(options.game)(arguments.size or usual_sizes(player.network.contract)[0])
    size, count, seconds = start.width, arguments.positions, arguments.seconds
    if arguments.sgf:
        games = bench.recorded_middle_games(arguments.sgf, start, count)
    else:
        games = bench.own_middle_games(player, start, count)
    for game in games:
        if isinstance(game, Go):
            game.rules = options.rules
    network = player.network
    print(f"{len(games)} middle games on {size}x{size}, {seconds:g} s each;", end=" ")
    print(f"{network.backend}, {network.device}, {network.precision},", end=" ")
    print(f"threads: {player.analyst.threads}")
    visits, evaluations = bench.search_speed(player.analyst, games, seconds)
    print(f"Evaluations a second: {_rate(evaluations)}")
    print(f"Visits a second: {_rate(visits)}", flush=True)
    if isinstance(start, Go):
        bare, _ = bench.search_speed(bench.trivial_analyst(size), games, seconds / 4)
        print(f"Visits a second with no network, one thread: {bare:.0f}", flush=True)
    for command, speed in bench.peer_speeds(arguments.peer, games, seconds).items():
        print(f"Visits a second through kata-analyze: {_rate(speed)}  {command}")


def _rate(number: float) -> str:
    """A large network makes so few that the decimals count."""
    return f"{number:.0f}" if number >= FEW else f"{number:.2f}"
