"""Batches labelled by game records: the move that was played, and how the game ended."""

from typing import Any

import numpy as np

from engine.games.go.game import Go
from engine.records.result import FORFEIT, TIME
from training.core.trainer import Tensors
from training.data.batches import Arrays, Views, pick, to_tensors
from training.data.corpus import Corpus
from training.data.game_record import GameRecord
from training.data.komi_labels import result_curve


class Supervision:
    """A `Source` of positions from records, labelled by their moves and results.

    Each position comes from a game drawn afresh, since a value head that sees a game's positions
    together learns to recognise the game.
    """

    def __init__(self, corpus: Corpus, features: str, batch: int, seed: int) -> None:
        self._corpus, self._features, self._batch = corpus, features, batch
        self._random = np.random.default_rng(seed)

    def next_batch(self) -> Tensors:
        return to_tensors(self.next_arrays())

    def next_arrays(self) -> Arrays:
        size = pick(dict(self._corpus.sizes), self._random)
        numbers = self._random.integers(self._corpus.sizes[size], size=self._batch)
        records = [self._corpus.game(size, number) for number in numbers]
        games = [record.position(self._random) for record in records]
        views = Views.random(games, self._random)
        batch = views.inputs(self._features)
        rows = np.arange(self._batch)
        moves = [
            record.turns[len(g.history)].move for record, g in zip(records, games, strict=True)
        ]
        played = rows, views.moves[rows, moves]
        batch["policy"] = np.zeros(batch["legal"].shape)
        batch["policy"][played] = 1
        batch["legal"][played] = True  # a record's rules may allow what ours forbid
        outcomes = [_outcome(record, game) for record, game in zip(records, games, strict=True)]
        return batch | {name: np.stack([o[name] for o in outcomes]) for name in outcomes[0]}

    def state_dict(self) -> dict[str, Any]:
        common = sorted(self._corpus.sizes, key=lambda size: -self._corpus.sizes[size])
        squares = [int(width) for width, height in common if width == height]  # for the export
        return {"random": self._random.bit_generator.state, "sizes": squares}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._random.bit_generator.state = state["random"]


def _outcome(record: GameRecord, game: Go) -> Arrays:
    """Label a position by the result. What that does not tell gets no weight."""
    result = record.result
    if result and result.reason in (TIME, FORFEIT):  # these say nothing about the board
        result = None
    sign = result.winner.sign * game.to_move.sign if result and result.winner else 0
    curve, known = result_curve(result, game.total_komi)
    return {
        "value": np.array([1 + sign, 1 - sign, 0]) / 2,
        "value_weight": np.array(float(result is not None)),
        "margin": np.array(sign * ((result and result.margin) or 0.0)),
        "score_weight": np.array(float(result is not None and result.margin is not None)),
        "komi_value": curve,
        "komi_value_weight": known.astype(float),
    }
