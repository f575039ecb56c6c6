"""Turning games into the inputs of a batch."""

from collections.abc import Sequence

import numpy as np
import torch

from engine.games.go.game import Go
from training.core.trainer import Tensors

Arrays = dict[str, np.ndarray]


class Views:
    """Positions of one board size, each seen under its own symmetry."""

    def __init__(self, games: Sequence[Go], symmetries: np.ndarray) -> None:
        self.games, self.symmetries = games, symmetries
        passes = np.full((len(games), 1), games[0].pass_move)
        self.moves = np.hstack([games[0].symmetries[symmetries], passes])  # where each move goes

    @staticmethod
    def random(games: Sequence[Go], random: np.random.Generator) -> "Views":
        return Views(games, random.integers(len(games[0].symmetries), size=len(games)))

    def inputs(self, features: str) -> Arrays:
        """`planes`, `globals` and `legal`."""
        count = len(self.games)
        encoder = self.games[0].encoder(features, count, count)
        for root, game in enumerate(self.games):
            encoder.set_root(root, game)
        no_lines, depths = np.zeros((count, 1), np.int16), np.zeros(count, np.int32)
        found = encoder.encode(np.arange(count, dtype=np.int32), no_lines, depths, self.symmetries)
        legal = np.empty_like(found.legal)
        np.put_along_axis(legal, self.moves, found.legal, 1)
        return {"planes": found.planes, "globals": found.globals, "legal": legal}

    def unturned(self, by_move: np.ndarray) -> np.ndarray:
        """[N, moves] as seen under the symmetries, put back in each game's own order."""
        return np.take_along_axis(by_move, self.moves, 1)


def narrowed(arrays: Arrays) -> Arrays:
    """In the types of a batch: masks as they are, and the rest in float32."""
    return {
        name: array if array.dtype == bool else array.astype(np.float32, copy=False)
        for name, array in arrays.items()
    }


def to_tensors(arrays: Arrays) -> Tensors:
    return {name: torch.from_numpy(array) for name, array in narrowed(arrays).items()}


def legal_policy(logits: np.ndarray, legal: np.ndarray) -> np.ndarray:
    masked = np.where(legal, logits, -np.inf)
    weights = np.exp(masked - masked.max(1, keepdims=True))
    return weights / weights.sum(1, keepdims=True)


def win_rate(value: np.ndarray) -> np.ndarray:
    """The mover's chance from [N, 3] values, with no result counted as half a win."""
    return value[:, 0] + value[:, 2] / 2
