"""All that self-play needs to know of a game, beyond `engine.games.game.Game`."""

from typing import Protocol

import numpy as np

from engine.games.game import Game
from training.selfplay.episode import Episode, Outcome, Terms


class Rulebook(Protocol):
    """For one board size."""

    blank: Game  # any position on that board
    move_cap: int  # a game this long is judged as it stands
    first_resignation: int  # moves before which nobody resigns

    def draw_terms(self, random: np.random.Generator) -> Terms: ...

    def start(self, terms: Terms) -> Game:
        """The first position. It may be shared, so play on a copy."""

    def judge(self, game: Game) -> Outcome:
        """The outcome of a game that `has_ended`."""

    def labels(self, episode: Episode, sign: int, turned: np.ndarray) -> dict[str, np.ndarray]:
        """A position's labels other than policy and value: see `training.parts`.

        `sign` is that of its mover, and `turned` is where its symmetry sends each point.
        """


def has_ended(game: Game, rulebook: Rulebook) -> bool:
    return game.is_over or len(game.history) >= rulebook.move_cap
