"""A game that shows a network nothing, for running evaluators before the encoder is compiled."""

import copy
from typing import TypeVar

import numpy as np

from engine.games.facts import Facts
from engine.games.game import Game, Positions
from engine.networks.games import GAMES

G = TypeVar("G", bound=Game)


def blanked(game: G) -> G:
    """A twin whose encoders call no kernel."""
    twin = copy.copy(game)
    twin.encoder = lambda features, *_: _BlankEncoder(game, features)  # type: ignore[method-assign]
    return twin


class _BlankEncoder:
    """Implements `engine.games.game.Encoder`. All inputs are zero, and all moves are legal."""

    def __init__(self, game: Game, feature_set: str) -> None:
        self._game, self._features = game, GAMES[game.name].feature_sets[feature_set]

    def set_root(self, root: int, game: Game) -> None:
        pass

    def encode(
        self, roots: np.ndarray, lines: np.ndarray, depths: np.ndarray, symmetries: np.ndarray
    ) -> Positions:
        game, features, facts = self._game, self._features, Facts.array(len(roots))
        facts["sign"] = facts["key"] = 1  # an empty cache would seem to know the key 0
        return Positions(
            np.zeros((len(roots), features.planes, game.height, game.width), np.float32),
            np.zeros((len(roots), features.globals), np.float32),
            np.ones((len(roots), game.points + 1), bool),
            facts,
        )
