"""The replay window, and batches rebuilt from the moves of stored games."""

from collections.abc import Sequence

import numpy as np

from engine.games.game import Positions
from training.consistency import PATH
from training.selfplay.episode import Episode
from training.selfplay.rulebook import Rulebook
from training.sources.batches import Arrays

WINDOW_GROWTH, WINDOW_EXPONENT = 0.4, 0.75  # Wu 2019, appendix C


def window(positions: int, smallest: int) -> int:
    """How many of the latest positions are sampled. It grows ever more slowly with the run."""
    growth = ((positions / smallest) ** WINDOW_EXPONENT - 1) / WINDOW_EXPONENT
    return min(positions, round(smallest * (1 + WINDOW_GROWTH * max(growth, 0))))


class Replayer:
    """Rebuilds up to `capacity` positions a call, anywhere in their games.

    A pick is a game, and an index into its `turns`.
    """

    def __init__(
        self, rulebook: Rulebook, features: str, capacity: int, td_lambda: float = 1.0
    ) -> None:
        self._rulebook, self._td_lambda = rulebook, td_lambda
        self._encoder = rulebook.blank.encoder(features, capacity, capacity)
        self._views = rulebook.blank.views

    def batch(
        self, picks: Sequence[tuple[Episode, int]], symmetries: np.ndarray, paths: bool = False
    ) -> Arrays:
        """Inputs and labels; with `paths`, also what `training.consistency` needs."""
        episodes = [episode for episode, _ in picks]
        turns = np.array([episode.turns[index] for episode, index in picks], np.int32)
        lines = self._lay_out(episodes)
        found = self._encode(lines, turns, symmetries)
        signs = found.facts["sign"]
        turned = self._views[(signs < 0).astype(int), symmetries]
        policies = np.array([episode.policies[index] for episode, index in picks], np.float32)
        returns = signs * [e.returns(self._td_lambda)[e.turns[index]] for e, index in picks]
        batch = {
            "planes": found.planes,
            "globals": found.globals,
            "legal": _turn(found.legal, turned),
            "policy": _turn(policies / policies.sum(1, keepdims=True), turned),
            "value": np.stack([1 + returns, 1 - returns, 0 * returns], 1) / 2,
        }
        rows = list(map(self._rulebook.labels, episodes, signs.tolist(), turned))
        batch |= {name: np.array([row[name] for row in rows]) for name in rows[0]}
        return batch | (self._paths(episodes, lines, turns, symmetries) if paths else {})

    def _lay_out(self, episodes: Sequence[Episode]) -> np.ndarray:
        """Make the games the encoder's roots, and return their moves."""
        lines = np.zeros((len(episodes), max(len(e.moves) for e in episodes)), np.int16)
        for row, episode in enumerate(episodes):
            self._encoder.set_root(row, self._rulebook.start(episode.terms))
            lines[row, : len(episode.moves)] = episode.moves
        return lines

    def _encode(self, lines: np.ndarray, turns: np.ndarray, symmetries: np.ndarray) -> Positions:
        roots = np.arange(len(turns), dtype=np.int32)
        found = self._encoder.encode(roots, lines, turns.astype(np.int32), symmetries)
        return Positions(*(array.copy() for array in found))

    def _paths(
        self,
        episodes: Sequence[Episode],
        lines: np.ndarray,
        turns: np.ndarray,
        symmetries: np.ndarray,
    ) -> Arrays:
        wanted = turns[:, None] + PATH
        existing = wanted.clip(0, np.c_[[len(episode.moves) - 1 for episode in episodes]])
        found = [self._encode(lines, column, symmetries) for column in existing.T]
        return {
            "path_planes": np.stack([positions.planes for positions in found], 1),
            "path_globals": np.stack([positions.globals for positions in found], 1),
            "path_weight": (wanted == existing).astype(float),
        }


def _turn(by_move: np.ndarray, turned: np.ndarray) -> np.ndarray:
    result = by_move.copy()  # the pass stays where it is
    np.put_along_axis(result, turned, by_move[:, :-1], 1)
    return result
