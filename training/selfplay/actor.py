"""An actor keeps many games going. A lineup goes in and episodes come out: it shares no more."""

from collections import defaultdict

import numpy as np

from training.core.config import SelfPlayConfig
from training.environments.rulebook import Rulebook
from training.replay.episode import Episode
from training.selfplay.lineup import Lineup
from training.selfplay.loading import Load, Weights
from training.selfplay.lockstep import Lockstep
from training.selfplay.methods import METHODS
from training.selfplay.table import Table


class Actor:
    """Must be given a lineup to `use` before it can `advance`."""

    def __init__(
        self, rulebook: Rulebook, config: SelfPlayConfig, load: Load, random: np.random.Generator
    ) -> None:
        self._rulebook, self._config, self._load, self._random = rulebook, config, load, random
        self._method = METHODS[config.algorithm]
        self._players: dict[str, Lockstep] = {}
        self._tables: list[Table] = []
        self.evaluated = 0

    def use(self, lineup: Lineup) -> None:
        """A player's new weights take over at once. One that has left finishes its games."""
        self._lineup = lineup
        seated = {name for table in self._tables for name in table.pairing} | set(lineup.models)
        self._players = {name: player for name, player in self._players.items() if name in seated}
        for name, model in lineup.models.items():
            if name in self._players:
                self._players[name].use(self._load(model))
            else:
                self._players[name] = self._new_player(model)

    def advance(self, resign_below: float) -> list[Episode]:
        """Make a move in every game. Those that end are returned."""
        while len(self._tables) < self._config.parallel_games:
            pairing = self._lineup.draw(self._random)
            table = self._method.table(self._rulebook, self._config, pairing, self._random)
            self._tables.append(table)
        # Playout cap randomisation (Wu 2019). One draw serves all games, to keep the batches full.
        full = self._random.random() < self._config.full_share
        by_mover = defaultdict(list)
        for table in self._tables:
            by_mover[table.mover].append(table)
        finished: dict[Table, Episode] = {}
        for name, tables in by_mover.items():
            finished |= self._move(name, tables, full, resign_below)
        self._tables = [table for table in self._tables if table not in finished]
        return list(finished.values())

    def _move(
        self, name: str, tables: list[Table], full: bool, resign_below: float
    ) -> dict[Table, Episode]:
        player, kept = self._players[name], full and name in self._lineup.learners
        before, games = player.evaluator.evaluated, [table.game for table in tables]
        found = self._method.decide(player, games, full, self._config, self._random)
        self.evaluated += player.evaluator.evaluated - before
        columns = found.moves.tolist(), found.values.tolist(), found.policies.astype(np.float16)
        return {
            table: episode
            for table, move, value, policy in zip(tables, *columns, strict=True)
            if (episode := table.play(move, value, policy.copy() if kept else None, resign_below))
        }

    def _new_player(self, model: Weights) -> Lockstep:
        config, blank = self._config, self._rulebook.blank
        capacity = config.parallel_games
        return Lockstep(blank, self._load(model), capacity, self._random, config.knowledge)
