"""AlphaGo's two stages after supervised learning (Silver et al. 2016). Neither searches.

First the policy plays earlier versions of itself, and makes the moves of won games likelier. Then
it stays as it is, and its games teach the value.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from engine.play.dynamics_evaluator import Observable
from training.core.config import SelfPlayConfig
from training.replay.episode import Episode
from training.selfplay.algorithms import Decisions, draw_moves
from training.selfplay.lockstep import Lockstep
from training.selfplay.table import Table


def by_policy(
    lockstep: Lockstep,
    games: Sequence[Observable],
    full: bool,
    config: SelfPlayConfig,
    random: np.random.Generator,
) -> Decisions:
    """Draw from the network's policy. That is the target too, which keeps it as it is."""
    priors, outlooks, _ = lockstep.look_at(games)
    return Decisions(draw_moves(priors, random), priors, outlooks["value"])


def by_policy_gradient(
    lockstep: Lockstep,
    games: Sequence[Observable],
    full: bool,
    config: SelfPlayConfig,
    random: np.random.Generator,
) -> Decisions:
    """The target is the move drawn, for `training.losses.policy_gradient` to weigh."""
    found = by_policy(lockstep, games, full, config, random)
    return found._replace(policies=np.eye(found.policies.shape[1])[found.moves])


class OnePositionTable(Table):
    """The positions of a game share one result, which a network would learn by heart.

    So only one is kept. The second player of the pairing leads up to it, a random move makes it,
    and the first player finishes the game for both sides.
    """

    @cached_property
    def _kept_turn(self) -> int:
        return int(self._random.integers(self.game.points * 2 // 3)) + 1

    @property
    def mover(self) -> str:
        return self.pairing[len(self.game.history) < self._kept_turn]

    def play(
        self, move: int, value: float, policy: np.ndarray | None, resign_below: float
    ) -> Episode | None:
        turn = len(self.game.history)
        if turn == self._kept_turn - 1:
            move = int(self._random.choice(np.flatnonzero(self.game.legal_moves())))
        return super().play(move, value, policy if turn == self._kept_turn else None, resign_below)
