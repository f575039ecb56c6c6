"""An actor keeps many games going. Matchups go in and episodes come out: it shares no more."""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from training.core.config import SelfPlayConfig
from training.environments.environment import Environment
from training.environments.episode import Episode
from training.search.algorithms import SEARCHES
from training.search.batch import BatchSearch
from training.search.networks import Load, Weights
from training.selfplay.trajectory import Trajectory, trajectory_for

LEARNER = "learner"


class Matchups(NamedTuple):
    """Who plays whom. This is all that the learner tells those who play its games."""

    models: dict[str, Weights]  # by the player's name
    pairings: dict[tuple[str, str], float]  # with their weights
    learners: frozenset[str] = frozenset([LEARNER])  # only their moves are learned from
    cooling: float = 1.0  # a factor on `selfplay.temperature`

    @staticmethod
    def alone(model: Weights) -> "Matchups":
        return Matchups({LEARNER: model}, {(LEARNER, LEARNER): 1.0})

    def draw(self, random: np.random.Generator) -> tuple[str, str]:
        """Draw a pairing, whose order says nothing of colours."""
        pairings, weights = list(self.pairings), np.array(list(self.pairings.values()))
        if len(pairings) == 1:
            return pairings[0]
        return pairings[random.choice(len(pairings), p=weights / weights.sum())]


class Actor:
    """Plays `parallel_games` games together, once it has been given matchups to `use`."""

    def __init__(
        self,
        environment: Environment,
        config: SelfPlayConfig,
        load: Load,
        random: np.random.Generator,
    ) -> None:
        self._environment, self._load, self._random = environment, load, random
        self._config, self._temperature = config, config.temperature
        self._players: dict[str, BatchSearch] = {}
        self._trajectories: list[Trajectory] = []
        self.evaluated = 0

    def use(self, matchups: Matchups) -> None:
        """Take new weights at once. A player that has left finishes its games."""
        self._matchups = matchups
        self._config = replace(self._config, temperature=self._temperature * matchups.cooling)
        needed = set(matchups.models).union(*(each.pairing for each in self._trajectories))
        self._players = {name: player for name, player in self._players.items() if name in needed}
        for name, model in matchups.models.items():
            if name in self._players:
                self._players[name].use(self._load(model))
            else:
                self._players[name] = self._new_player(model)

    def advance(self, resign_below: float) -> list[Episode]:
        """Make a move in every game, and return the episodes or pieces that this completes."""
        config, random, begin = self._config, self._random, trajectory_for(self._config)
        while len(self._trajectories) < config.parallel_games:
            pairing = self._matchups.draw(random)
            self._trajectories.append(begin(self._environment, config, pairing, random))
        # Playout cap randomisation (Wu 2019). One draw serves all games, to keep the batches full.
        full = random.random() < config.full_share
        by_mover = defaultdict(list)
        for trajectory in self._trajectories:
            by_mover[trajectory.mover].append(trajectory)
        finished = []
        for name, trajectories in by_mover.items():
            finished += self._move(name, trajectories, full, resign_below)
        self._trajectories = [each for each in self._trajectories if not each.is_over]
        return finished

    def _move(
        self, name: str, trajectories: list[Trajectory], full: bool, resign_below: float
    ) -> list[Episode]:
        player, kept = self._players[name], full and name in self._matchups.learners
        before, games = player.evaluator.evaluated, [each.game for each in trajectories]
        found = SEARCHES[self._config.algorithm](player, games, full, self._config, self._random)
        self.evaluated += player.evaluator.evaluated - before
        columns = found.moves.tolist(), found.values.tolist(), found.policies.astype(np.float16)
        played = [
            trajectory.play(move, value, policy.copy() if kept else None, resign_below)
            for trajectory, move, value, policy in zip(trajectories, *columns, strict=True)
        ]
        return [episode for episode in played if episode]

    def _new_player(self, model: Weights) -> BatchSearch:
        config, blank = self._config, self._environment.blank
        capacity = config.parallel_games
        return BatchSearch(blank, self._load(model), capacity, self._random, config.knowledge)
