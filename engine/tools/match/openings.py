"""Openings for a match, so that engines with no randomness still play different games.

Those from a file serve either game. The generated ones are for Go.
"""

import itertools
import random
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from engine.errors import MiaiError
from engine.games.game import Game
from engine.games.go.game import Go
from engine.records import sgf
from engine.records.games import game_name, notation, to_game

DEFAULT_MOVES = 4
ATTEMPTS = 200  # at a new opening, before an old one will do
CORNERS_FROM = 13  # the board size from which play starts in the corners
CENTRE_BELOW = 9  # and that below which the second line is needed for variety


def generated(start: Go, moves: int | None, seed: int) -> Iterator[Go]:
    """Endless openings from `start`. None repeats, even by symmetry, while new ones can be found.

    Stones go on the third and fourth lines, empty corners first, and never touch. The two players'
    stones are about equally high.
    """
    if moves is None:
        moves = (
            DEFAULT_MOVES if min(start.width, start.height) >= CENTRE_BELOW else DEFAULT_MOVES // 2
        )
    rng = random.Random(seed)
    seen: set[object] = set()
    while True:
        attempts = (_scatter(start.copy(), moves, rng) for _ in range(ATTEMPTS))
        game = next((g for g in attempts if _is_level(g) and _shape(g) not in seen), None)
        if game is not None:
            seen.add(_shape(game))
            yield game
        elif seen:
            seen.clear()
        else:  # the board has no level opening of this length
            yield _scatter(start.copy(), moves, rng)


def from_file(path: Path, start: Game, moves: int | None, seed: int) -> Iterator[Game]:
    """The file's main lines on a board like `start`, with its rules and komi, over and over."""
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
    return (_under_terms_of(start, to_game(root, stop)) for root in itertools.cycle(roots))


def _under_terms_of(start: Game, game: Game) -> Game:
    turn = game.to_move
    if isinstance(start, Go) and isinstance(game, Go):
        game.rules, game.komi = start.rules, start.komi
    return game.with_turn(turn)


def _scatter(game: Go, moves: int, rng: random.Random) -> Go:
    for _ in range(moves):
        if points := _good_points(game):
            game.play(rng.choice(points))
    return game


def _good_points(game: Go) -> list[int]:
    stones, size = game.stones(), min(game.width, game.height)
    lowest = 3 if size >= CENTRE_BELOW else 2
    highest = 4 if size >= CORNERS_FROM else size
    points, corners = [], []
    for point in range(game.points):
        row, column = divmod(point, game.width)
        lines = _lines(game, point)
        if lowest <= min(lines) <= highest and _is_clear(stones, row, column, 1):
            points.append(point)
            if (
                size >= CORNERS_FROM
                and max(lines) <= highest + 1
                and _is_clear(stones, row, column, 2)
            ):
                corners.append(point)
    return corners or points


def _is_clear(stones: np.ndarray, row: int, column: int, distance: int) -> bool:
    top, left = max(row - distance, 0), max(column - distance, 0)
    return not stones[top : row + distance + 1, left : column + distance + 1].any()


def _lines(game: Go, point: int) -> tuple[int, int]:
    """As players count, from the nearest edges: a star point is (4, 4)."""
    row, column = divmod(point, game.width)
    return min(row + 1, game.height - row), min(column + 1, game.width - column)


def _is_level(game: Go) -> bool:
    paired = game.history[: len(game.history) // 2 * 2]
    return abs(sum(colour.sign * sum(_lines(game, move)) for colour, move in paired)) <= 1


def _shape(game: Game) -> object:
    """Equal for positions that differ only by symmetry."""
    stones = game.stones().ravel()
    return game.to_move, min(stones[turned].tobytes() for turned in game.symmetries)
