"""The replay window, and batches rebuilt from the moves of stored games."""

from collections.abc import Sequence

import numpy as np

from training.selfplay.episode import Episode
from training.selfplay.rulebook import Rulebook
from training.sources.batches import Arrays

WINDOW_GROWTH, WINDOW_EXPONENT = 0.4, 0.75  # Wu 2019, appendix C


def window(positions: int, smallest: int) -> int:
    """How many of the latest positions are sampled. It grows ever more slowly with the run."""
    growth = ((positions / smallest) ** WINDOW_EXPONENT - 1) / WINDOW_EXPONENT
    return min(positions, round(smallest * (1 + WINDOW_GROWTH * max(growth, 0))))


class Replayer:
    """Rebuilds up to `capacity` positions a call, anywhere in their games."""

    def __init__(self, rulebook: Rulebook, features: str, capacity: int) -> None:
        self._rulebook = rulebook
        self._encoder = rulebook.blank.encoder(features, capacity, capacity)

    def inputs(
        self, episodes: Sequence[Episode], turns: Sequence[int], symmetries: np.ndarray
    ) -> tuple[Arrays, np.ndarray]:
        """`planes`, `globals` and `legal` after so many moves of each game; and movers' signs."""
        lines = np.zeros((len(turns), max(turns) + 1), np.int16)
        for row, (episode, turn) in enumerate(zip(episodes, turns, strict=True)):
            self._encoder.set_root(row, self._rulebook.start(episode.terms))
            lines[row, :turn] = episode.moves[:turn]
        roots = np.arange(len(turns), dtype=np.int32)
        found = self._encoder.encode(roots, lines, np.array(turns, np.int32), symmetries)
        inputs = {"planes": found.planes.copy(), "globals": found.globals.copy()}
        return inputs | {"legal": self._turn(found.legal, symmetries)}, found.facts["sign"].copy()

    def batch(self, picks: Sequence[tuple[Episode, int]], symmetries: np.ndarray) -> Arrays:
        """Inputs and labels. A pick is a game, and an index into its `turns`."""
        episodes = [episode for episode, _ in picks]
        batch, signs = self.inputs(episodes, [int(e.turns[i]) for e, i in picks], symmetries)
        policies = np.array([episode.policies[index] for episode, index in picks], np.float32)
        batch["policy"] = self._turn(policies / policies.sum(1, keepdims=True), symmetries)
        results = signs * [episode.outcome.winner for episode in episodes]
        batch["value"] = np.stack([1 + results, 1 - results, 0 * results], 1) / 2
        turned = self._rulebook.blank.symmetries[symmetries]
        rows = list(map(self._rulebook.labels, episodes, signs.tolist(), turned))
        return batch | {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _turn(self, by_move: np.ndarray, symmetries: np.ndarray) -> np.ndarray:
        turned = by_move.copy()  # the pass stays where it is
        np.put_along_axis(turned, self._rulebook.blank.symmetries[symmetries], by_move[:, :-1], 1)
        return turned
