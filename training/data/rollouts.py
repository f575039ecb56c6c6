"""Batches of the moves that people played, as the rollout policy sees them."""

from typing import Any

import numpy as np
import torch

from engine.games.go.rollouts.features import FORBIDDEN, Tactics
from engine.games.go.rollouts.survey import KINDS, survey_game
from training.core.trainer import Tensors
from training.data.batches import pick
from training.data.corpus import Corpus
from training.data.game_record import GameRecord

POSITIONS_PER_GAME = 32  # reading a game costs as much as surveying this many


def examples(record: GameRecord, wanted: np.ndarray) -> Tensors:
    """Return the positions before these ascending turns. One with no label has a row of zeros."""
    game, turns = record.play(0), np.array(record.turns, np.int64)
    features = np.empty((len(wanted), game.points, len(KINDS)), np.int32)
    survey_game(game.position, turns, wanted, Tactics.new(), features)
    legal = np.ones((len(wanted), game.points), bool)
    for kind in KINDS:
        legal &= features[:, :, kind] != FORBIDDEN
    played = legal & (np.arange(game.points) == turns[wanted, 1:])
    batch = {"planes": features, "legal": legal, "policy": played.astype(np.float32)}
    return {name: torch.from_numpy(array) for name, array in batch.items()}


class PlayedMoves:
    """A `Source` of positions from records, each labelled with the move that was played."""

    def __init__(self, corpus: Corpus, batch: int, seed: int) -> None:
        self._corpus, self._batch = corpus, batch
        self._random = np.random.default_rng(seed)

    def next_batch(self) -> Tensors:
        size, parts = pick(dict(self._corpus.sizes), self._random), []
        for start in range(0, self._batch, POSITIONS_PER_GAME):
            record = self._corpus.game(size, int(self._random.integers(self._corpus.sizes[size])))
            count = min(POSITIONS_PER_GAME, self._batch - start)
            wanted = np.sort(self._random.integers(len(record.turns), size=count))
            parts.append(examples(record, wanted))
        return {name: torch.cat([part[name] for part in parts]) for name in parts[0]}

    def state_dict(self) -> dict[str, Any]:
        return {"random": self._random.bit_generator.state}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._random.bit_generator.state = state["random"]
