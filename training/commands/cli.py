"""The command line. PyTorch is imported only once the options make sense."""

import argparse
import importlib
import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from engine.cli.options import ExpandWildcards, add_engine_options, argument
from engine.errors import MiaiError
from engine.games.table import game_names
from engine.play.go.levels import TABLE, parse_rank
from engine.play.settings import DYNAMIC_KOMIS
from engine.startup.options import bounded
from training.core.config import ALGORITHMS, MUZERO_GAMES, OPPONENTS

TRAINING_PACKAGES = ("torch", "tensorboard", "onnxscript", "filelock", "matplotlib", "PIL")
EXTRAS = dict.fromkeys(TRAINING_PACKAGES, "train") | {"ray": "cluster", "gymnasium": "gym"}
EXTRAS |= dict.fromkeys(("ale_py", "cv2"), "atari")
INTERRUPTED = 130
# Each has a `run`. The other commands are functions of `training.commands.learning`.
MODULES = {
    "play": "training.commands.play",
    "selfplay": "training.commands.selfplay",
    "rollouts": "training.commands.rollouts",
    "problems": "training.commands.problems",
    "compare": "training.commands.experiments.comparison",
    "komi-table": "training.commands.experiments.komi_table",
    "human-dial": "training.commands.experiments.human_dial",
    "ranks": "training.commands.experiments.ranks",
}
DEVICES = ("auto", "cpu", "cuda", "mps")
TABLE_COLUMNS = ("even", "1", "2", "3", "4", "duel")
PATHS: dict[str, Any] = {"type": Path, "nargs": "+", "action": ExpandWildcards}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message} (see {self.prog} --help)\n")


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        from engine.networks.cpu.subnormals import subnormals_flushed

        module = importlib.import_module(MODULES.get(options.command, "training.commands.learning"))
        with subnormals_flushed():  # before PyTorch starts its threads, which inherit this
            getattr(module, "run" if options.command in MODULES else options.command)(options)
    except ImportError as error:
        if not (extra := EXTRAS.get((error.name or "").partition(".")[0])):
            raise
        return _fail(f'training needs {error.name}: in the checkout, run pip install ".[{extra}]"')
    except MiaiError as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(f"{error.filename or 'cannot go on'}: {error.strerror or error}")
    except KeyboardInterrupt:
        return INTERRUPTED
    return 0


def _fail(message: str) -> int:
    print(f"error: {message}", file=sys.stderr)
    return 1


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="python -m training", description="Train networks for Miai.")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, job: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=job, description=job, allow_abbrev=False)

    supervised = command("supervised", "learn the moves and results of game records")
    _add_games(supervised, "--games", "records to learn from", required=True)
    _add_validation(supervised)
    _add_run_options(supervised)

    distill = command("distill", "learn from another network")
    _add_teacher(distill)
    _add_games(distill, "--games", "records to take positions from, beside generated games")
    _add_validation(distill)
    _add_run_options(distill)

    selfplay = command("selfplay", "learn from nothing but the rules, and leave DIR/best.onnx")
    _add_selfplay_options(selfplay)
    _add_run_options(selfplay)

    play = command("play", "play episodes with a MuZero of one player, and print its mean return")
    _add_play_options(play)

    rollouts = command("rollouts", "fit Go's rollout policy to records, and leave DIR/go.rollouts")
    _add_games(rollouts, "--games", "records to learn from", required=True)
    _add_validation(rollouts)
    _add_run_options(rollouts)

    export = command("export", "write a checkpoint as an ONNX file for the engine")
    export.add_argument("checkpoint", type=Path, help="a checkpoint, or the folder of a run")
    export.add_argument("output", type=Path, help="the ONNX file to write")
    export.add_argument("--name", help="the name that the file states (default: the file's)")

    evaluate = command("evaluate", "measure how far one network's answers are from another's")
    evaluate.add_argument("weights", type=Path, help="any network that the engine loads")
    _add_teacher(evaluate)
    _add_games(evaluate, "--games", "records, of which the commonest size is used", required=True)
    evaluate.add_argument("--positions", type=_positive(int), default=2000, metavar="N")
    words = "also measure as many positions of the network's own searches, in games off the records"
    evaluate.add_argument("--searched", action="store_true", help=words)

    problems = command("problems", "write proved problems about ladders, long groups and rings")
    problems.add_argument("out", type=Path, metavar="DIR", help="a folder with no problems yet")
    problems.add_argument("--seed", type=argument(bounded(int, 0)), default=0, metavar="N")

    compare = command("compare", "plot self-play runs side by side, and print where each ended")
    words = "folders; those named NAME-1, NAME-2 and so on are averaged"
    compare.add_argument("runs", metavar="RUN", help=words, **PATHS)
    compare.add_argument("--out", type=Path, required=True, metavar="FILE.png")
    compare.add_argument("--by-games", action="store_true", help="in place of CPU minutes")

    table = command("komi-table", "compare the methods of dynamic komi in games")
    _add_subset(table, "--methods", DYNAMIC_KOMIS)
    _add_subset(table, "--columns", TABLE_COLUMNS)
    _add_experiment_options(table)

    dial = command("human-dial", "measure and plot agreement with people and strength, by --human")
    _add_games(dial, "--games", "held-out records to agree with", required=True)
    dial.add_argument("--positions", type=_positive(int), default=1000, metavar="N")
    _add_experiment_options(dial)

    _add_rank_options(command("ranks", "fit the levels of --rank to a peer, or check them"))
    return parser


def _add_rank_options(parser: argparse.ArgumentParser) -> None:
    add, count = parser.add_argument, _positive(int)
    add("--peer", metavar="COMMAND", help="a GTP engine that plays at known ranks")
    words = "the GTP command that sets its rank, if any (default: 'miai-rank {}')"
    add("--set-rank", default="miai-rank {}", metavar="TEXT", help=words)
    words = "a strong network, which ends games once they are decided"
    add("--referee", type=Path, required=True, metavar="FILE", help=words)
    words = "fit nothing, and play the peer, or else the rank four stones weaker"
    add("--check", action="store_true", help=words)
    add("--sizes", type=count, nargs="+", metavar="N", help="(default: those of the table)")
    add(
        "--ranks", type=argument(parse_rank), nargs="+", metavar="RANK", help="(default: 20k to 2d)"
    )
    add("--pairs", type=count, default=20, metavar="N", help="of games for each (default: 20)")
    add("--out", type=Path, required=True, metavar="DIR", help="for new results, or to add to")
    add("--table", type=Path, default=TABLE, metavar="FILE", help="(default: the engine's own)")


def _add_selfplay_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--game", help=f"{', '.join((*game_names(), *MUZERO_GAMES))} (default: go)")
    add("--size", type=int, metavar="N", help="the board's side (default: 9, or a game's own)")
    add("--algorithm", choices=ALGORITHMS, help="(default: gumbel)")
    add("--opponents", choices=OPPONENTS, help="whom the network plays (default: self)")
    add("--against", metavar="PATH", help="networks and runs to draw opponents from", **PATHS)
    add("--population", type=int, metavar="N", help="train so many networks, and keep the best")
    add("--cluster", metavar="ADDRESS", help="play the games on this Ray cluster, or on 'auto'")


def _add_play_options(parser: argparse.ArgumentParser) -> None:
    def count(least: int, most: float = math.inf) -> dict[str, Any]:
        return {"type": argument(bounded(int, least, most)), "metavar": "N"}

    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="the folder of a run, or its checkpoint")
    add("--episodes", default=30, help="(default: 30)", **count(2, 1_000))
    add("--visits", help="for each action (default: as in the run's ratings)", **count(1, 10_000))
    add("--seed", default=0, **count(0))
    add("--animation", type=Path, metavar="FILE.gif", help="save the first episode")
    add("--game", help="the run's own game, to confirm one that imports a module")
    add("--device", choices=DEVICES, default="auto")


def _add_subset(parser: argparse.ArgumentParser, flag: str, choices: Sequence[str]) -> None:
    parser.add_argument(flag, nargs="+", choices=choices, default=choices, help="(default: all)")


def _add_experiment_options(parser: argparse.ArgumentParser) -> None:
    add, count = parser.add_argument, _positive(int)
    add("--out", type=Path, required=True, metavar="DIR", help="for new results, or to add to")
    add("--pairs", type=count, default=200, metavar="N", help="of games a cell (default: 200)")
    add("--size", type=count, default=9, metavar="N", help="the board's side (default: 9)")
    words = "of the policy that the opponent draws its moves from (default: 1)"
    add("--temperature", type=_positive(float), default=1.0, metavar="T", help=words)
    add_engine_options(parser)


def _add_teacher(parser: argparse.ArgumentParser) -> None:
    words = "any network that the engine loads"
    parser.add_argument("--teacher", type=Path, required=True, metavar="FILE", help=words)


def _add_games(
    parser: argparse.ArgumentParser, flag: str, use: str, required: bool = False
) -> None:
    words = f"{use}: SGF files, folders or archives"
    parser.add_argument(flag, default=[], required=required, metavar="PATH", help=words, **PATHS)


def _add_validation(parser: argparse.ArgumentParser) -> None:
    _add_games(parser, "--validation", "held-out records to measure progress on")


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="a new run, or one to resume")
    add(
        "--config",
        type=Path,
        metavar="FILE",
        help="settings in TOML: see docs/researchers/training.md",
    )
    add("--set", action="append", default=[], metavar="SECTION.KEY=VALUE", help="one setting")
    add("--start", type=Path, metavar="CHECKPOINT", help="begin a new run from these weights")
    add("--minutes", type=_positive(float), metavar="M", help="save and stop after this long")
    add("--device", choices=DEVICES, default="auto")
    add("--threads", type=_positive(int), metavar="N", help="CPU threads (default: every core)")


def _positive(kind: type) -> Callable[[str], float]:
    def positive_number(text: str) -> float:
        if not 0 < (number := kind(text)) < math.inf:
            raise ValueError
        return number

    return positive_number
