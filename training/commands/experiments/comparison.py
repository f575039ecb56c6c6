"""The `compare` command: self-play runs on one plot, each by the measure that suits its game."""

import re
from argparse import Namespace
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.storage import write_atomically
from engine.tools.hex_problems import EASY_SIZE, PROBLEMS, Problem, read_problems
from training.core.config import Config, SelfPlayConfig, read_changes
from training.core.history import Curve, plot
from training.core.run import CONFIG
from training.schedules.ratings import Ratings, fit_elos
from training.schedules.returns import read_evaluations
from training.search.algorithms import puct
from training.search.batch import BatchSearch
from training.search.networks import loader

TEST_VISITS = 49  # below the root
MINUTES, GAMES, FRAMES = "CPU minutes", "Games of self-play", "Frames"


class Progress(NamedTuple):
    axes: tuple[str, str]
    x: list[float]
    y: list[float]


def run(options: Namespace) -> None:
    groups = defaultdict(list)
    for folder in options.runs:
        name = re.sub(r"-\d+$", "", folder.resolve().name)
        groups[name].append(progress(folder, options.by_games))
    if len(axes := {each.axes for group in groups.values() for each in group}) > 1:
        raise MiaiError("these runs are of different kinds of game, so no one measure suits them")
    [(x_label, y_label)] = axes
    print(f"| Run | {x_label} | {y_label} |\n|---|---|---|")
    for name, group in groups.items():
        spent, ends = np.mean([each.x[-1] for each in group]), [each.y[-1] for each in group]
        print(f"| {name} | {spent:,.1f} | {', '.join(f'{end:,.1f}' for end in ends)} |")
    curves = {name: _mean_curve(group) for name, group in groups.items()}
    write_atomically(options.out, plot(x_label, {y_label: curves}))
    print(f"wrote {options.out}")


def progress(folder: Path, by_games: bool = False) -> Progress:
    config = Config().updated(read_changes(folder / CONFIG, [])).selfplay
    found = _on_board(folder, config, by_games) if config.has_board else _in_environment(folder)
    if not found.x:
        raise MiaiError(f"{folder} has not been rated yet, or is not a self-play run")
    return found


def five_by_five_score(model: bytes) -> float:
    """Score Hex's 5x5 test in per cent, much faster than `hex-test`: as rating games search."""
    games, wins = zip(*_problems(), strict=True)
    config = SelfPlayConfig("hex", EASY_SIZE, fast_visits=TEST_VISITS, temperature_moves=0)
    random = np.random.default_rng(0)
    player = BatchSearch(games[0], loader("cpu", config)(model), len(games), random)
    moves = puct(player, games, False, config, random).moves.tolist()
    return 100 * float(np.mean([move in right for move, right in zip(moves, wins, strict=True)]))


@cache
def _problems() -> list[Problem]:
    return read_problems(PROBLEMS)


def _on_board(folder: Path, config: SelfPlayConfig, by_games: bool) -> Progress:
    ratings = Ratings(folder)
    spent = [entry.games if by_games else entry.cpu_seconds / 60 for entry in ratings.generations]
    x_label = GAMES if by_games else MINUTES
    if (config.game, config.size) != ("hex", EASY_SIZE):
        elos = fit_elos(ratings.generations).tolist()
        return Progress((x_label, "Elo above the first network"), spent, elos)
    scores = [five_by_five_score(ratings.model(number)) for number in range(len(spent))]
    return Progress((x_label, "The 5x5 test, %"), spent, scores)


def _in_environment(folder: Path) -> Progress:
    trials = read_evaluations(folder)
    return Progress((FRAMES, "Mean return"), [t.frames for t in trials], [t.mean for t in trials])


def _mean_curve(group: list[Progress]) -> Curve:
    """Average runs at the points of the shortest, with the standard error if there are several."""
    x = min(group, key=lambda each: each.x[-1]).x
    y = np.array([np.interp(x, each.x, each.y) for each in group])
    errors = (y.std(0, ddof=1) / len(y) ** 0.5).tolist() if len(y) > 1 else None
    return Curve(x, y.mean(0).tolist(), errors, ".-")
