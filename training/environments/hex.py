"""Hex's choices in self-play: the random openings, and what a game teaches beside its result."""

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.hex.game import Hex
from training.environments.environment import Environment
from training.environments.episode import Episode, Outcome, Terms

# Under the swap rule any first move may be met, and problems look like no good game.
SHORT_SHARE, SHORT_STONES = 0.5, 2  # of the openings, which have at most so many stones
MOST_FILLED = 1 / 3  # of the board, by the other openings


class HexEnvironment(Environment[Hex]):
    """Hex from random openings."""

    def __init__(self, size: int) -> None:
        self.blank = Hex(size)
        self.move_cap = self.blank.points

    def draw_terms(self, random: np.random.Generator) -> Terms:
        most = round(MOST_FILLED * self.blank.points)
        stones = random.integers(1 + (SHORT_STONES if random.random() < SHORT_SHARE else most))
        terms = {"opening": random.choice(self.blank.points, stones, replace=False).tolist()}
        return self.draw_terms(random) if self.start(terms).is_over else terms

    def start(self, terms: Terms) -> Hex:
        opening = terms["opening"]
        setup = [Turn(_mover(number), cell) for number, cell in enumerate(opening)]
        return Hex(self.blank.width, setup=setup, first=_mover(len(opening)))

    def outcome(self, game: Hex) -> Outcome:
        assert game.winner
        return Outcome(game.winner.sign)

    def labels(self, episode: Episode, sign: int, turned: np.ndarray) -> dict[str, np.ndarray]:
        """Label each cell as owned by whoever has played there by the end."""
        cells = np.array([*episode.terms["opening"], *episode.moves], int)
        ownership = np.zeros(len(turned))
        ownership[turned[cells[0::2]]], ownership[turned[cells[1::2]]] = sign, -sign
        return {"ownership": ownership}


def _mover(stones: int) -> Colour:
    return Colour.WHITE if stones % 2 else Colour.BLACK
