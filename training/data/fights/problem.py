"""A test problem: a position, what search has proved of it, and a komi that makes that decisive."""

from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.play.judge import signs
from engine.records import go
from engine.records.tree import Node
from training.data.fights.shapes import MisfitError

USUAL_KOMIS = -12.5, 27.5


class Problem(NamedTuple):
    game: Go
    winner: Colour
    moves: np.ndarray  # bool [height, width]: the only ones that win; none asks who is winning

    def record(self) -> Node:
        game = self.game
        if not self.moves.any():
            return go.from_game(game, C=f"{self.winner.name}WIN")
        root = go.from_game(game, C=f"{game.to_move.name.title()} to play")
        for move in np.flatnonzero(self.moves).tolist():
            point = go.point_text(move, game.width, game.height)
            root.add_child(**{game.to_move.letter: point}, C="Correct")
        return root


def deciding_komi(game: Go, owners: np.ndarray, winner: Colour, stake: int) -> float:
    """`winner` leads by `stake` points with these `owners`, and trails without so many stones.

    Whatever `owners` leaves open must be pass-alive, but for too few points to matter.
    """
    final = np.where(owners, owners, game.pass_alive())
    komi = float(signs(final).sum()) - winner.sign * (stake - 0.5)
    if np.count_nonzero(final == 0) >= stake or not USUAL_KOMIS[0] <= komi <= USUAL_KOMIS[1]:
        raise MisfitError
    return komi
