"""A game in progress, with what its searches found."""

import numpy as np

from training.core.config import SelfPlayConfig
from training.environments.rulebook import Rulebook
from training.replay.episode import Episode, Outcome


class Table:
    def __init__(
        self,
        rulebook: Rulebook,
        config: SelfPlayConfig,
        pairing: tuple[str, str],
        random: np.random.Generator,
    ) -> None:
        self._rulebook, self._random, self.pairing = rulebook, random, pairing
        self._may_resign = random.random() >= config.played_out
        self._terms = rulebook.draw_terms(random)
        if pairing[0] != pairing[1]:
            self._terms["players"] = random.permutation(pairing).tolist()  # Black, then White
        self.game = rulebook.start(self._terms)
        self._values: list[float] = []
        self._policies: dict[int, np.ndarray] = {}
        self._lowest = {1: 1.0, -1: 1.0}  # by the player's sign

    @property
    def mover(self) -> str:
        return self._terms.get("players", self.pairing)[self.game.to_move.sign < 0]

    def play(
        self, move: int, value: float, policy: np.ndarray | None, resign_below: float
    ) -> Episode | None:
        """The episode, if this move ends it. Without a policy, the move is not learned from."""
        if policy is not None:
            self._policies[len(self._values)] = policy
        self._values.append(value)
        sign = self.game.to_move.sign
        self.game.play(move)  # even before resigning, so that each search has its move
        if self._rulebook.has_ended(self.game):
            return self._episode(self._rulebook.judge(self.game))
        if len(self._values) > self._rulebook.first_resignation:
            self._lowest[sign] = min(self._lowest[sign], sign * value)
            if self._may_resign and sign * value < resign_below:
                return self._episode(Outcome(winner=-sign))
        return None

    def _episode(self, outcome: Outcome) -> Episode:
        closest_call = min(low for sign, low in self._lowest.items() if sign != -outcome.winner)
        return Episode(
            self._terms,
            np.array([turn.move for turn in self.game.history]),
            np.array(self._values),
            np.array(list(self._policies), int),
            np.array(list(self._policies.values())).reshape(-1, len(self.game.legal_moves())),
            outcome,
            None if self._may_resign else closest_call,
            self._rulebook.trace(self.game),
        )
