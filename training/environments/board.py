"""Any game of the engine's table, with no more than its `Game` class to go by."""

import math

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Game
from training.environments.environment import RANDOM_MOVES, Environment
from training.environments.episode import Episode, Outcome, Terms

# Without random openings, a network that plays well meets few positions.
SHORT_SHARE, SHORT_MOVES = 0.5, 2  # of the openings, which have at most so many moves
LONGEST_OPENING = 0.2  # moves for each point, in the others


class BoardEnvironment(Environment[Game]):
    """Starts from the game's own first position, with a few random moves."""

    def __init__(self, kind: type[Game], size: int) -> None:
        self.blank, length = kind(size), kind.length
        moves_each = max(math.ceil(length.possible * self.blank.points), length.fewest_possible)
        self.move_cap = len(Colour) * moves_each

    def draw_terms(self, random: np.random.Generator) -> Terms:
        is_short = random.random() < SHORT_SHARE
        most = SHORT_MOVES if is_short else round(LONGEST_OPENING * self.blank.points)
        return {RANDOM_MOVES: int(random.integers(most + 1))}

    def start(self, terms: Terms) -> Game:
        return self.blank.copy()

    def outcome(self, game: Game) -> Outcome:
        """Take the game's own result. One that reaches the move cap is a draw."""
        if (lead := game.result()) is None:
            return Outcome(0)
        stones = game.stones().ravel()
        owners = (stones == Colour.BLACK).astype(np.int8) - (stones == Colour.WHITE)
        return Outcome(int(np.sign(lead)), float(lead) if game.has_score else None, owners)

    def labels(self, episode: Episode, sign: int, turned: np.ndarray) -> dict[str, np.ndarray]:
        """Label a finished game's margin, and each point as owned by the stone that ends on it."""
        _, score, owners = episode.outcome
        ownership = np.zeros(len(turned))
        if len(owners):
            ownership[turned] = sign * owners
        return {
            "ownership": ownership,
            "ownership_weight": np.array(float(len(owners) > 0)),
            "margin": np.array(sign * (score or 0.0)),
            "score_weight": np.array(float(score is not None)),
        }
