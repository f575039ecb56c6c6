"""Openings for a match, so that engines with no randomness still play different games."""

import itertools
import random
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np

from engine.errors import MiaiError
from engine.games.game import Game
from engine.records import sgf
from engine.records.games import game_name, notation, to_game

ATTEMPTS = 200  # at a new opening, before an old one will do

G = TypeVar("G", bound=Game)


def distinct(draw: Callable[[], G], is_fair: Callable[[G], bool] = lambda _: True) -> Iterator[G]:
    """Draw endless openings. None repeats, even by symmetry, while new ones can be found."""
    seen: set[object] = set()
    while True:
        attempts = (draw() for _ in range(ATTEMPTS))
        game = next((each for each in attempts if is_fair(each) and _shape(each) not in seen), None)
        if game is not None:
            seen.add(_shape(game))
            yield game
        elif seen:
            seen.clear()
        else:  # the board has no fair opening of this length
            yield draw()


def extended(game: G, moves: int, rng: random.Random) -> G:
    """Play so many random moves in a game, but stop short of one that ends it."""
    for _ in range(moves):
        game.play(rng.choice(np.flatnonzero(game.legal_moves())))
        if game.is_over:
            game.undo()
            break
    return game


def from_file(path: Path, start: Game, moves: int | None, seed: int) -> Iterator[Game]:
    """Yield the file's main lines on a board like `start`, over and over."""
    openings: dict[object, sgf.Node] = {}
    stop = None if moves is None else moves + 1
    for number, root in enumerate(sgf.read(path), 1):
        try:
            if (name := game_name(root)) != start.name:
                raise MiaiError(f"it is a game of {name.title()}: check --game")
            board = notation(root)
            if (board.width, board.height) == (start.width, start.height):
                game = to_game(root, stop)
                if game.is_over:
                    raise MiaiError("it is already over: shorten it with --opening-moves")
                openings.setdefault(_shape(game), root)
        except MiaiError as error:
            raise MiaiError(f"cannot use game {number} of {path}: {error}") from None
    if not openings:
        raise MiaiError(f"{path} has no {start.width}x{start.height} game: check --size")
    roots = list(openings.values())
    random.Random(seed).shuffle(roots)
    return (to_game(root, stop) for root in itertools.cycle(roots))


def _shape(game: Game) -> object:
    """Make a key that is equal for positions that differ only by symmetry."""
    stones = game.stones().ravel()
    return game.to_move, min(stones[turned].tobytes() for turned in game.symmetries)
