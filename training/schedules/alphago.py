"""The coach of AlphaGo's value stage, whose games never get new weights."""

import numpy as np

from training.replay.episode import Episode
from training.schedules.rating import RatingCoach
from training.schedules.rivals import Rivals, read_model
from training.selfplay.actor import Actor
from training.selfplay.lineup import LEARNER, Lineup
from training.selfplay.loading import Weights
from training.selfplay.lockstep import Lockstep
from training.selfplay.resignation import NEVER

HELD_OUT_GAMES = 500


class ValueCoach(RatingCoach):
    """The first network plays. Those that it is `against`, if any, lead up to the kept position."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._leaders = Rivals(self.config.against, self.rulebook.blank).current()
        self._held_out: list[Episode] = []

    def lineup(self) -> Lineup:
        models: dict[str, Weights] = {LEARNER: self.ladder.model(0)}
        models |= {name: read_model(name) for name in self._leaders}
        return Lineup(models, {(LEARNER, name): 1.0 for name in self._leaders or [LEARNER]})

    def rate(self) -> dict[str, float]:
        if not (figures := super().rate()):
            return {}
        self._hold_out()
        errors = self._error(self.best()), self._error(self.ladder.model(0))
        return figures | dict(zip(("value_error", "first_value_error"), errors, strict=True))

    def _hold_out(self) -> None:
        if not self._held_out:
            actor = Actor(self.rulebook, self.config, self.load, np.random.default_rng(0))
            actor.use(self.lineup())
            while len(self._held_out) < HELD_OUT_GAMES:
                self._held_out += [game for game in actor.advance(NEVER) if len(game.turns)]

    def _error(self, model: bytes) -> float:
        """The paper's mean squared error, which is 0.5 for a network that knows nothing."""
        positions = [self.rulebook.start(episode.terms) for episode in self._held_out]
        for position, episode in zip(positions, self._held_out, strict=True):
            for move in episode.moves[: episode.turns[0]].tolist():
                position.play(move)
        lockstep = Lockstep(self.rulebook.blank, self.load(model), len(positions), self.random())
        values = lockstep.look_at(positions).outlooks["value"]
        return float(np.mean((values - [e.outcome.winner for e in self._held_out]) ** 2 / 2))
