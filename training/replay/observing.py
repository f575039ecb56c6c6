"""What the mover saw at any turn of a stored game, under any symmetry."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.evaluation.dynamics import move_views
from engine.games.game import Encoder, Game
from training.environments.environment import Environment
from training.environments.episode import Episode, Trace


class Observations(NamedTuple):
    """What was seen at some turns of some games. Each array begins with those two axes."""

    planes: np.ndarray
    globals: np.ndarray
    legal: np.ndarray  # under the symmetry, like the planes
    signs: np.ndarray
    views: np.ndarray  # where the symmetry sends each move


class Observer:
    """Rebuilds the observations of up to `capacity` games a call."""

    def __init__(self, environment: Environment, features: str, capacity: int) -> None:
        self._environment, blank = environment, environment.blank
        self._views = move_views(blank)
        self.symmetries, self._points = blank.views.shape[1:]
        if isinstance(blank, Game):
            self._encoder: Encoder = blank.encoder(features, capacity, capacity)

    def observe(
        self, episodes: Sequence[Episode], turns: np.ndarray, symmetries: np.ndarray
    ) -> Observations:
        """Observe `turns` [games, any], which may go up to a game's length: its last position."""
        recall = self._from_traces if episodes[0].trace else self._from_moves
        planes, globals, legal, signs = recall(episodes, turns, symmetries)
        views = self._views[(signs < 0).astype(int), symmetries[:, None]]
        return Observations(planes, globals, turn(legal, views), signs, views)

    def _from_moves(
        self, episodes: Sequence[Episode], turns: np.ndarray, symmetries: np.ndarray
    ) -> list[np.ndarray]:
        lines = np.zeros((len(episodes), max(len(e.moves) for e in episodes)), np.int16)
        for row, episode in enumerate(episodes):
            self._encoder.set_root(row, self._environment.start(episode.terms))
            lines[row, : len(episode.moves)] = episode.moves
        roots, found = np.arange(len(episodes), dtype=np.int32), []
        for column in turns.T:
            *inputs, facts = self._encoder.encode(roots, lines, column.astype(np.int32), symmetries)
            found.append([array.copy() for array in (*inputs, facts["sign"])])
        return [np.stack(arrays, 1) for arrays in zip(*found, strict=True)]

    def _from_traces(
        self, episodes: Sequence[Episode], turns: np.ndarray, symmetries: np.ndarray
    ) -> list[np.ndarray]:
        traces: list[Trace] = [episode.trace for episode in episodes if episode.trace]
        found = [
            (_planes(trace, row), trace.globals[row], trace.legal[row], trace.signs[row])
            for trace, row in zip(traces, turns, strict=True)
        ]
        planes, globals, legal, signs = map(np.stack, zip(*found, strict=True))
        if self._points:  # the planes are the mover's already, so all turn as Black's do
            views = self._views[0, symmetries, None, None, : self._points]
            planes = turn(planes.reshape(*planes.shape[:3], -1), views).reshape(planes.shape)
        return [planes, globals.astype(np.float32), legal, signs]


def _planes(trace: Trace, turns: np.ndarray) -> np.ndarray:
    """Return the observations at these turns. Frames stay bytes until they reach the network."""
    planes = trace.planes[turns]
    return trace.frames.stacks(planes) if trace.frames else planes.astype(np.float32)


def turn(by_move: np.ndarray, views: np.ndarray) -> np.ndarray:
    """Move each entry of the last axis to where `views` sends it."""
    turned = np.empty_like(by_move)
    np.put_along_axis(turned, views, by_move, -1)
    return turned
