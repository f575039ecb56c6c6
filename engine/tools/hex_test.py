"""The 5x5 test: a player's score on solved Hex problems, and the scores that it ought to beat."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from engine.errors import MiaiError
from engine.games.hex.feature_sets import FEATURE_SETS
from engine.games.hex.game import Hex
from engine.networks.contract import Contract, Outputs
from engine.networks.network import Network
from engine.play.player import Player
from engine.tools.hex_problems import EASY_SIZE, Problem
from engine.tools.regress.problem import Unreadable
from engine.tools.regress.questions import Move
from engine.tools.regress.suite import read_suite

PROBLEMS = Path(__file__).with_suffix(".sgf")  # from `hex-problems 5x5`, with its defaults
INITIAL_SCALE = 0.1  # of an untrained network's outputs, which begin near zero


class UntrainedNetwork(Network):
    """One linear layer with random weights."""

    def __init__(self) -> None:
        self.contract = Contract("hex", "hex-stones", ("policy", "value"), EASY_SIZE, EASY_SIZE)
        points = EASY_SIZE**2
        inputs = FEATURE_SETS[self.contract.features].planes * points
        weights = np.random.default_rng(0).normal(size=(inputs, points + 2))  # a pass, and a value
        self._weights = (INITIAL_SCALE * weights / np.sqrt(inputs)).astype(np.float32)

    def run(self, planes: np.ndarray, globals: np.ndarray) -> Outputs:
        outputs = planes.reshape(len(planes), -1) @ self._weights
        wins = (1 + np.tanh(outputs[:, -1])) / 2
        return Outputs(outputs[:, :-1], np.stack([wins, 1 - wins, 0 * wins], axis=1))


def read_problems(path: Path) -> list[Problem]:
    problems = []
    for entry in read_suite([path], game=Hex.name):
        if isinstance(entry, Unreadable):
            raise MiaiError(f"cannot read {entry.name}: {entry.cause}")
        game, question = entry.position.build(), entry.question
        if not isinstance(game, Hex) or not game.width == game.height == EASY_SIZE:
            raise MiaiError(f"{entry.name} is not 5x5 Hex: `regress` runs any problem")
        if not isinstance(question, Move) or question.avoid:
            raise MiaiError(f"{entry.name} lists no winning move: `regress` runs any problem")
        problems.append(Problem(game, sorted(question.moves)))
    return problems


def player_score(player: Player[Hex], problems: Sequence[Problem]) -> float:
    return fmean(player.decide(game).move in wins for game, wins in problems)


def random_score(problems: Sequence[Problem]) -> float:
    """On average, and so with no luck in it."""
    return fmean(len(wins) / game.legal_moves().sum() for game, wins in problems)


def central_score(problems: Sequence[Problem]) -> float:
    """Likewise an average, where several cells are equally central."""
    return fmean(np.isin(_most_central(game), wins).mean() for game, wins in problems)


def _most_central(game: Hex) -> np.ndarray:
    empty = np.flatnonzero(game.stones() == 0)
    rows, columns = np.divmod(empty, game.width)
    down, across = rows - (game.height - 1) / 2, columns - (game.width - 1) / 2
    distances = down**2 + across**2 + down * across  # squared, between axes at 60 degrees
    return empty[distances == distances.min()]
