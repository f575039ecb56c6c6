"""`hex-test`: the 5x5 test, which shows whether a way of training learns."""

import argparse
import math
from dataclasses import replace
from pathlib import Path

from engine.cli.options import add_engine_options, engine_options
from engine.errors import MiaiError
from engine.startup.loading import load_network

# A run repeats exactly, on any CPU.
DEFAULTS = {"visits": 50, "network_only": True, "threads": 1, "seed": 0, "precision": "fp32"}
DEVIATIONS = 1.96  # for a 95% interval


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--problems", type=Path, metavar="FILE", help="from hex-problems (default: its usual 500)")
    add(
        "--untrained",
        type=Path,
        metavar="FILE",
        help="such as a run's generations/0000.onnx (default: one random layer)",
    )
    add_engine_options(parser)
    parser.set_defaults(**DEFAULTS)


def run(arguments: argparse.Namespace) -> int:
    from engine.play.player import new_player
    from engine.tools import hex_problems

    options = engine_options(arguments, game="hex")
    if options.game != "hex":
        raise MiaiError("the 5x5 test is for Hex: leave out --game")
    problems = hex_problems.read_problems(arguments.problems or hex_problems.PROBLEMS)
    untrained = arguments.untrained and load_network(replace(options, weights=arguments.untrained))
    networks = {
        str(options.weights): load_network(options),
        "Untrained network": untrained or hex_problems.UntrainedNetwork(),
    }
    knowledge = "the network only" if options.player.network_only else "exact knowledge"
    print(f"{len(problems)} problems, at {options.player.visits} visits, with {knowledge}")
    for name, network in networks.items():
        score = hex_problems.player_score(new_player(network, options.player), problems)
        _print(name, score, DEVIATIONS * math.sqrt(score * (1 - score) / len(problems)))
    _print("Most central cell", hex_problems.central_score(problems))
    _print("Random move", hex_problems.random_score(problems))
    return 0


def _print(name: str, score: float, radius: float | None = None) -> None:
    interval = "" if radius is None else f"+-{radius:.1%}"
    print(f"{score:6.1%} {interval:7} {name}", flush=True)
