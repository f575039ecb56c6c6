"""Hex problems whose answers the solver has proved, as records that `regress` reads."""

import itertools
import random
from collections.abc import Iterator
from typing import NamedTuple

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.hex.game import Hex
from engine.games.hex.solver.search import Solver, TooHardError
from engine.records.hex import from_game
from engine.records.tree import Node

EASY_SIZE, EASY_STONES, EASY_SHARE = 5, (2, 8), 0.25  # the share of the moves that may win
SHARP_WINS = 2
SHARP_FILLING = 0.2, 0.5  # of the board
SHARP_EFFORT = 300  # a position that takes the solver more steps is passed over


class Problem(NamedTuple):
    game: Hex
    winning_moves: list[int]

    def record(self) -> Node:
        root = from_game(self.game)
        for move in sorted(self.winning_moves):
            root.add_child(**{self.game.to_move.letter: self.game.format_move(move)}, C="Correct")
        return root


def five_by_five(seed: int) -> Iterator[Problem]:
    """The 5x5 test: a few stones, and the mover wins, but with at most a quarter of the moves."""
    solver = Solver(EASY_SIZE, EASY_SIZE)
    for game in _random_positions(EASY_SIZE, *EASY_STONES, seed):
        most = int(EASY_SHARE * (game.points - len(game.setup)))
        if wins := _few_wins(solver, game, most):
            yield Problem(game, wins)


def sharp(size: int, seed: int) -> Iterator[Problem]:
    """Positions with one or two winning moves, which exact knowledge alone does not settle."""
    solver = Solver(size, size, SHARP_EFFORT)
    fewest, most = (round(share * size**2) for share in SHARP_FILLING)
    for game in _random_positions(size, fewest, most, seed):
        if game.verdict() is None and (wins := _few_wins(solver, game, SHARP_WINS)):
            yield Problem(game, wins)


def openings(size: int) -> Iterator[Node]:
    """Who wins after each first move."""
    solver, winners = Solver(size, size), dict[int, Colour]()
    for cell in range(size**2):
        game = Hex(size, setup=[Turn(Colour.BLACK, cell)], first=Colour.WHITE)
        winners[cell] = winners.get(game.points - 1 - cell) or solver.prove(game).winner
        yield from_game(game, C=f"{winners[cell].name}WIN")


def _random_positions(size: int, fewest: int, most: int, seed: int) -> Iterator[Hex]:
    """The players have taken turns, and each number of stones is drawn equally often."""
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
