"""The inputs of a batch, and the small sums and draws that every source of batches shares."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import torch

from engine.games.go.game import Go
from training.core.trainer import Tensors

Arrays = dict[str, np.ndarray]
T = TypeVar("T")

TINY = 1e-30  # keeps a logarithm finite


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
        """Encode the positions as `planes`, `globals` and `legal`."""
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
        """Put [N, moves], as seen under the symmetries, back in each game's own order."""
        return np.take_along_axis(by_move, self.moves, 1)


def narrowed(arrays: Arrays) -> Arrays:
    """Give arrays the types of a batch: masks stay as they are, and the rest become float32."""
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


def divergence(answers: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the KL divergence of each row of answers from its label. Both are probabilities."""
    return (labels * (np.log(labels + TINY) - np.log(answers + TINY))).sum(1)


def win_rate(value: np.ndarray) -> np.ndarray:
    """Return the mover's chance from [N, 3] values, with no result counted as half a win."""
    return value[:, 0] + value[:, 2] / 2


def random_move(game: Go, random: np.random.Generator) -> int:
    """Draw any legal move."""
    return int(random.choice(np.flatnonzero(game.legal_moves())))


def pick(shares: dict[T, float], random: np.random.Generator) -> T:
    """Draw one key, with chances in proportion to the values."""
    chances = np.array(list(shares.values()), float)
    return list(shares)[random.choice(len(chances), p=chances / chances.sum())]
