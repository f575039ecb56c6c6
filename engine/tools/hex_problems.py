"""Hex problems that the solver has proved, and the 5x5 test, which scores a player on them."""

import itertools
import random
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.hex.features import FEATURE_SETS
from engine.games.hex.game import Hex
from engine.games.hex.solver.search import Solver, TooHardError
from engine.networks.contract import Contract, Outputs
from engine.networks.network import Network
from engine.play.player import Player
from engine.records.hex import from_game
from engine.records.tree import Node
from engine.tools.regress.questions import Move, Unreadable
from engine.tools.regress.suite import read_suite

EASY_SIZE, EASY_STONES, EASY_SHARE = 5, (2, 8), 0.25  # the share of the moves that may win
SHARP_WINS = 2
SHARP_FILLING = 0.2, 0.5  # of the board
SHARP_EFFORT = 300  # a position that takes the solver more steps is passed over
PROBLEMS = Path(__file__).with_name("hex_test.sgf")  # from `hex-problems 5x5`, with its defaults
INITIAL_SCALE = 0.1  # of an untrained network's outputs, which begin near zero


class Problem(NamedTuple):
    """A position, with every move that wins it."""

    game: Hex
    winning_moves: list[int]

    def record(self) -> Node:
        root = from_game(self.game)
        for move in sorted(self.winning_moves):
            root.add_child(**{self.game.to_move.letter: self.game.format_move(move)}, C="Correct")
        return root


def five_by_five(seed: int) -> Iterator[Problem]:
    """Generate the 5x5 test: a few stones, and at most a quarter of the moves win."""
    solver = Solver(EASY_SIZE, EASY_SIZE)
    for game in _random_positions(EASY_SIZE, *EASY_STONES, seed):
        most = int(EASY_SHARE * (game.points - len(game.setup)))
        if wins := _few_wins(solver, game, most):
            yield Problem(game, wins)


def sharp(size: int, seed: int) -> Iterator[Problem]:
    """Generate positions with one or two winning moves, which knowledge alone does not settle."""
    solver = Solver(size, size, SHARP_EFFORT)
    fewest, most = (round(share * size**2) for share in SHARP_FILLING)
    for game in _random_positions(size, fewest, most, seed):
        if game.verdict() is None and (wins := _few_wins(solver, game, SHARP_WINS)):
            yield Problem(game, wins)


def openings(size: int) -> Iterator[Node]:
    """Prove who wins after each first move."""
    solver, winners = Solver(size, size), dict[int, Colour]()
    for cell in range(size**2):
        game = Hex(size, setup=[Turn(Colour.BLACK, cell)], first=Colour.WHITE)
        winners[cell] = winners.get(game.points - 1 - cell) or solver.prove(game).winner
        yield from_game(game, C=f"{winners[cell].name}WIN")


def _random_positions(size: int, fewest: int, most: int, seed: int) -> Iterator[Hex]:
    """Draw positions in which the players have taken turns, with any number of stones."""
    rng = random.Random(seed)
    while True:
        cells = rng.sample(range(size**2), rng.randint(fewest, most))
        setup = list(map(Turn, itertools.cycle(Colour), cells))
        yield Hex(size, setup=setup, first=setup[-1].colour.opponent)


def _few_wins(solver: Solver, game: Hex, most: int) -> list[int] | None:
    try:
        wins = list(itertools.islice(solver.winning_moves(game), most + 1))
    except TooHardError:
        return None
    return wins if len(wins) <= most else None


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
    """Work out the mean score of a random move, which so has no luck in it."""
    return fmean(len(wins) / game.legal_moves().sum() for game, wins in problems)


def central_score(problems: Sequence[Problem]) -> float:
    """Work out the mean score of the most central empty cells."""
    return fmean(np.isin(_most_central(game), wins).mean() for game, wins in problems)


def _most_central(game: Hex) -> np.ndarray:
    empty = np.flatnonzero(game.stones() == 0)
    rows, columns = np.divmod(empty, game.width)
    down, across = rows - (game.height - 1) / 2, columns - (game.width - 1) / 2
    distances = down**2 + across**2 + down * across  # squared, between axes at 60 degrees
    return empty[distances == distances.min()]
