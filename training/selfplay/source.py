"""Self-play as a source of batches: games are played whenever the trainer has caught up."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from statistics import fmean
from typing import Any

import numpy as np

from engine.networks.network import Network
from training.config import Config
from training.parts import Tensors
from training.selfplay.actor import Actor
from training.selfplay.replay import Replayer, window
from training.selfplay.resignation import MOST_GAMES, Resignation
from training.selfplay.rulebook import Rulebook
from training.selfplay.store import GameStore
from training.sources.batches import to_tensors

SUMMARISED_GAMES = 200


class SelfPlay:
    """Implements `training.parts.Source`, once it has been given a network to `use`.

    Its state leaves out the games in progress, so a resumed stream goes on with new ones.
    """

    def __init__(self, rulebook: Rulebook, config: Config, store: GameStore, threads: int) -> None:
        self._rulebook, self._config, self._store = rulebook, config.selfplay, store
        self._batch, self._threads = config.training.batch, threads
        self._replayer = Replayer(
            rulebook, config.network.features, self._batch, config.selfplay.td_lambda
        )
        self._paths = bool(config.losses.path or config.losses.feature)
        # With the count in the seed, a resumed run does not play its first games again.
        self._random = np.random.default_rng([config.training.seed, store.games])
        self._used = 0.0  # positions that have been trained on `reuse` times, on average
        self._resignation = Resignation()
        self._resignation.learn(store.latest(MOST_GAMES))
        self._actors: list[Actor] = []
        self._pool = ThreadPoolExecutor(threads)
        self._seconds = 0.0

    @property
    def games(self) -> int:
        return self._store.games

    def use(self, network: Network) -> None:
        """Make all further moves with this network, in the games in progress too."""
        self._actors = self._actors or [
            Actor(self._rulebook, self._config, network, random)
            for random in self._random.spawn(self._threads)
        ]
        for actor in self._actors:
            actor.lockstep.use(network)

    def prepare(self) -> bool:
        """Whether a batch is due. If none is, make one move in every game."""
        # The first games to end are the shortest, and would be a poor diet by themselves.
        varied = self._store.games >= self._config.parallel_games * self._threads
        if varied and self._store.positions > self._used:
            return True
        began, threshold = time.perf_counter(), self._resignation.threshold
        by_actor = self._pool.map(lambda actor: actor.advance(threshold), self._actors)
        if finished := [episode for episodes in by_actor for episode in episodes]:
            self._store.add(finished)
            self._resignation.learn(finished)
        self._seconds += time.perf_counter() - began
        return False

    def next_batch(self) -> Tensors:
        while not self.prepare():
            pass
        self._used += self._batch / self._config.reuse
        end = self._store.positions
        numbers = self._random.integers(end - window(end, self._config.window), end, self._batch)
        symmetries = self._random.integers(len(self._rulebook.blank.symmetries), size=self._batch)
        picks = self._store.find(numbers.tolist())
        return to_tensors(self._replayer.batch(picks, symmetries, self._paths))

    def figures(self) -> dict[str, float]:
        figures: dict[str, float] = {"games": self._store.games}
        if recent := list(self._store.latest(SUMMARISED_GAMES)):
            figures["length"] = round(fmean(len(episode.moves) for episode in recent))
            figures["black_wins"] = fmean((1 + episode.outcome.winner) / 2 for episode in recent)
        if self._seconds:
            evaluated = sum(actor.lockstep.evaluator.evaluated for actor in self._actors)
            figures["evaluations_a_second"] = round(evaluated / self._seconds)
        return figures

    def state_dict(self) -> dict[str, Any]:
        return {"used": self._used}

    def load_state_dict(self, state: dict[str, Any] | None) -> None:
        # The games may have been deleted, or be of a size that the last run left out.
        self._used = min(state["used"] if state else math.inf, self._store.positions)

    def close(self) -> None:
        self._pool.shutdown()
