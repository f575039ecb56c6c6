"""Random-turn Hex, in which a coin decides who makes each move.

With best play, Black wins as often as if every empty cell were given out by a coin (Peres et al.
2007). So a learned value can be held against the exact one.
"""

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.hex.game import Hex
from training.environments.environment import Environment
from training.environments.episode import Outcome, Terms, Trace

SET_UP_SHARE = 0.5  # of the games, which begin with random stones
MOST_FILLED = 0.75  # of the board, by those
MOST_FILLINGS = 1 << 16  # if there are more ways to fill the board, so many are drawn
NEIGHBOURS = (0, 1), (0, -1), (1, 0), (-1, 0), (1, -1), (-1, 1)


class RandomTurnHex(Hex):
    """Hex in which `coins` gives each stone its colour: first the opening's, then the rest."""

    name = "random-turn-hex"

    def __init__(self, size: int, opening: list[int], coins: list[int]) -> None:
        setup = [Turn(Colour(coin), cell) for coin, cell in zip(coins, opening, strict=False)]
        super().__init__(size, setup=setup, first=Colour(coins[len(opening)]))
        self.opening, self.coins = opening, coins

    def play(self, move: int, colour: Colour | None = None) -> None:
        super().play(move, colour)
        self.board.to_move = self.coins[len(self.setup) + len(self.history)]


class RandomTurnEnvironment(Environment[RandomTurnHex]):
    """Random-turn Hex, from the empty board or from random stones."""

    def __init__(self, size: int, features: str) -> None:
        self.blank = RandomTurnHex(size, [], [Colour.BLACK])
        self.move_cap, self._features = self.blank.points, features

    def draw_terms(self, random: np.random.Generator) -> Terms:
        most = round(MOST_FILLED * self.blank.points) if random.random() < SET_UP_SHARE else 0
        return self.set_up(int(random.integers(most + 1)), random)

    def set_up(self, stones: int, random: np.random.Generator) -> Terms:
        """Draw so many random stones, with which nobody has won."""
        points = self.blank.points
        while True:
            opening = random.choice(points, stones, replace=False).tolist()
            terms = {"opening": opening, "coins": random.choice(list(Colour), points + 1).tolist()}
            if not self.start(terms).is_over:
                return terms

    def start(self, terms: Terms) -> RandomTurnHex:
        return RandomTurnHex(self.blank.width, terms["opening"], terms["coins"])

    def outcome(self, game: RandomTurnHex) -> Outcome:
        assert game.winner
        return Outcome(game.winner.sign)

    def trace(self, game: RandomTurnHex) -> Trace:
        again, seen = RandomTurnHex(game.width, game.opening, game.coins), []
        for turn in [*game.history, None]:
            seen.append((*again.inputs(self._features), again.legal_moves(), again.to_move.sign))
            if turn:
                again.play(turn.move)
        planes, globals, legal, signs = map(np.array, zip(*seen, strict=True))
        return Trace(planes, globals, legal, signs, np.zeros(len(game.history)))


def black_chance(game: Hex, random: np.random.Generator) -> float:
    """Return Black's chance with best play, given the mover. It is exact up to 16 empty cells."""
    stones = game.stones()
    empty = stones == 0
    cells = int(empty.sum())
    if 1 << cells <= MOST_FILLINGS:
        fillings = (np.arange(1 << cells)[:, None] >> np.arange(cells) & 1).astype(bool)
    else:
        fillings = random.random((MOST_FILLINGS, cells)) < 0.5
    black = np.repeat((stones == Colour.BLACK)[..., None], len(fillings), 2)
    black[empty] = fillings.T
    wins, sign = _connects(black), game.to_move.sign
    after_each = [wins[is_black == (sign > 0)].mean() for is_black in fillings.T]
    return float(sign * max(sign * np.array(after_each)))


def _connects(black: np.ndarray) -> np.ndarray:
    """Say whether Black joins the top to the bottom, on each of [height, width, boards]."""
    black = np.pad(black, ((1, 1), (1, 1), (0, 0)))
    reached = np.zeros_like(black)
    reached[1] = black[1]
    while True:
        before = np.count_nonzero(reached)
        for step in NEIGHBOURS:
            reached |= np.roll(reached, step, (0, 1)) & black
        if np.count_nonzero(reached) == before:
            return reached[-2].any(0)
