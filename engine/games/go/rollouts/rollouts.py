"""The class in front of the rollout kernels."""

import random
from typing import cast

import numpy as np

from engine.games.game import SEEDS, Game, Outcomes
from engine.games.go.game import Go
from engine.games.go.position import (
    Position,
    area_komi,
    copy_position,
    current_board,
    mover_sign,
    play,
)
from engine.games.go.rollouts.playout import Playout, begin, finish, owner
from engine.games.go.rollouts.survey import KINDS, last_point, survey
from engine.kernels import Record, copy_record, field, kernel, subroutine


class Workspace(Record):
    root: Position = field(Position)
    leaf: Position = field(Position)
    playout: Playout = field(Playout)


class GoRollouts:
    """Go's `Rollouts`, which follow the `weights` of a policy file."""

    def __init__(self, game: Game, weights: np.ndarray, rng: np.random.Generator) -> None:
        self._weights, self._rng, self._points = weights, rng, game.points
        self._workspace = Workspace.new()
        self.set_root(game)

    def set_root(self, game: Game) -> None:
        copy_position(self._workspace.root, cast(Go, game).position)

    def play_out(self, lines: np.ndarray, depths: np.ndarray) -> Outcomes:
        outcomes, seed = Outcomes.empty(len(depths), self._points), int(self._rng.integers(SEEDS))
        _play_out(self._workspace, self._weights, seed, lines, depths, *outcomes)
        return outcomes

    def preferences(self, lines: np.ndarray, depths: np.ndarray) -> np.ndarray:
        features = np.empty((len(depths), self._points, len(KINDS)), np.int32)
        _survey(self._workspace, lines, depths, features)
        return self._weights[features].prod(axis=2)


@kernel
def _play_out(
    workspace: Workspace,
    weights: np.ndarray,
    seed: int,
    lines: np.ndarray,
    depths: np.ndarray,
    margins: np.ndarray,
    ownership: np.ndarray,
) -> None:
    random.seed(seed)
    leaf, playout = workspace.leaf, workspace.playout
    for row in range(len(depths)):
        _reach(workspace, lines[row], depths[row])
        begin(playout, current_board(leaf), leaf.to_move, last_point(leaf))
        finish(playout, weights)
        area = 0
        for move in range(leaf.area):
            ownership[row, move] = sign = owner(playout.board, leaf.point_of[move])
            area += sign
        margins[row] = area - _rollout_komi(leaf)


@kernel
def _survey(
    workspace: Workspace, lines: np.ndarray, depths: np.ndarray, features: np.ndarray
) -> None:
    for row in range(len(depths)):
        _reach(workspace, lines[row], depths[row])
        survey(workspace.leaf, workspace.playout.tactics, features[row])


@subroutine
def _reach(workspace: Workspace, line: np.ndarray, depth: int) -> None:
    leaf = workspace.leaf
    copy_record(leaf, workspace.root)
    for index in range(depth):
        play(leaf, leaf.point_of[line[index]], leaf.to_move)


@subroutine
def _rollout_komi(position: Position) -> float:
    """The komi at which a count by area gives the result under the game's own rules."""
    # Each stone costs a point of territory, and half of the time the mover gets the last one.
    last_stone = mover_sign(position) / 2 if position.territory_scoring else 0.0
    return area_komi(position) + last_stone
