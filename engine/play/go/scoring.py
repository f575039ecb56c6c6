"""Judging a position as if play had stopped: dead stones, the count, and what is still open.

Passing, `final_score` and `final_status_list` all ask here, which is why they agree.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from engine.compiling.processes import LATE_KERNELS
from engine.evaluation.network import RawEvaluation
from engine.games.colour import Colour
from engine.games.game import as_setup, signs
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood, grown, regions
from engine.games.go.rules import RULE_SETS, Scoring
from engine.games.go.scoring import Count, count
from engine.games.go.scoring.reading import checked_dead
from engine.games.go.tactics.fight import Prover

# The network is asked under area rules, where dead stones do get captured, and at an even komi,
# since its ownership is careless in a game that is already decided.
NEUTRAL_RULES = RULE_SETS["chinese"]
SYMMETRIES = 4
DEAD_BELOW = -0.2  # a chain's mean ownership, for its owner
SAFE_ABOVE = 0.3  # a counted point's ownership, when the opponent moves first
READING_NODES, READING_SECONDS = 200_000, 3.0  # at most, for a position
CLAIMED_ABOVE = 0.6  # an uncounted point's ownership, whoever moves first


class Verdict(NamedTuple):
    """The status of every point, in arrays of [height, width]."""

    dead: np.ndarray
    area: np.ndarray  # the Colour whose stone or enclosed point it is, or 0
    unsettled: np.ndarray  # empty points on which the count still depends


class _Judged(NamedTuple):
    key: object  # the stones
    ownership: np.ndarray  # Black's, [who moves first, height, width]
    dead: np.ndarray
    is_read: bool


class Scorer:
    """Finds dead stones by `evaluate_raw`, which takes a symmetry. With none, only proof counts."""

    def __init__(self, evaluate_raw: Callable[[Go, int], RawEvaluation] | None) -> None:
        self._evaluate_raw = evaluate_raw
        self._last: _Judged | None = None
        self._prover: Prover | None = None

    def forget(self) -> None:
        self._last = None

    def verdict(self, game: Go, deadline: float = math.inf, is_final: bool = False) -> Verdict:
        """Judge the stones, in fewer looks if time is short. The same stones keep their verdict.

        Once a player has passed, or if the verdict `is_final`, reading checks the dead stones.
        """
        stones = game.stones()
        key = stones.shape, stones.tobytes(), game.rules.suicide
        if self._last is None or self._last.key != key:
            ownership = _with_certainties(game, self._ownership(game, deadline))
            self._last = _Judged(key, ownership, _dead_by(stones, ownership), is_read=False)
        is_ending = game.position.passes > 0 and LATE_KERNELS.is_set()
        if (is_final or is_ending) and not self._last.is_read:
            self._last = self._read(game, self._last, deadline)
        return _verdict(game, self._last.ownership, self._last.dead)

    def _read(self, game: Go, judged: _Judged, deadline: float) -> _Judged:
        """A proof overrules the network's ownership of a chain."""
        self._prover = prover = self._prover or Prover()
        prover.reset(READING_NODES)
        prover.deadline = min(deadline, time.monotonic() + READING_SECONDS)
        dead, stones = checked_dead(prover, game, judged.dead), game.stones()
        changed, owners = dead != judged.dead, signs(stones) * np.where(dead, -1, 1)
        # The points between such chains are judged as the count now has them.
        beside = flood(adjacent(changed), stones == 0) & grown(changed, 2)
        ownership = np.where(beside, signs(_area(stones * ~dead)), judged.ownership)
        is_read = time.monotonic() < deadline  # a clock's hurry must not spoil the final count
        return _Judged(judged.key, np.where(changed, owners, ownership), dead, is_read)

    def count(self, game: Go) -> tuple[np.ndarray, Count]:
        """The dead stones, and the count without them."""
        dead = self._dead(game)
        return dead, count(game.stones(), dead, game.rules)

    def lead(self, game: Go) -> float:
        """Black's final lead under the game's rules."""
        lead = self.count(game)[1].lead - game.total_komi
        if game.rules.scoring is Scoring.TERRITORY:
            lead += game.captures(Colour.BLACK) - game.captures(Colour.WHITE)
        return lead

    def _dead(self, game: Go) -> np.ndarray:
        if game.is_over and not game.rules.removes_dead_stones:
            return np.zeros((game.height, game.width), bool)
        return self.verdict(game, is_final=True).dead

    def _ownership(self, game: Go, deadline: float) -> np.ndarray:
        """Black's, [who moves first, height, width]."""
        if self._evaluate_raw is None:
            return np.stack([signs(game.pass_alive())] * len(Colour))
        began = time.monotonic()
        looks = [self._look(game, 0.5, 0)]
        seconds = time.monotonic() - began
        even_komi = round(float(looks[0].mean(axis=0).sum())) + 0.5
        for symmetry in range(SYMMETRIES):
            if time.monotonic() + seconds < deadline:
                looks.append(self._look(game, even_komi, symmetry))
        return np.mean(looks[1:] or looks, axis=0)

    def _look(self, game: Go, komi: float, symmetry: int) -> np.ndarray:
        assert self._evaluate_raw
        stones = game.stones()
        setup = as_setup(stones)
        bare = Go(game.width, game.height, NEUTRAL_RULES, komi, setup=setup, handicap=0)
        views = [self._evaluate_raw(bare.with_turn(first), symmetry) for first in Colour]
        return np.stack([view.ownership.reshape(stones.shape) for view in views])


def _with_certainties(game: Go, ownership: np.ndarray) -> np.ndarray:
    certain = signs(game.pass_alive())
    return np.where(certain != 0, certain, ownership)


def _dead_by(stones: np.ndarray, ownership: np.ndarray) -> np.ndarray:
    for_owner = ownership.mean(axis=0) * signs(stones)
    dead = np.zeros(stones.shape, bool)
    for colour in Colour:
        for chain in regions(stones == colour):
            dead[chain] = for_owner[chain].mean() < DEAD_BELOW
    return dead


def _verdict(game: Go, ownership: np.ndarray, dead: np.ndarray) -> Verdict:
    stones = game.stones()
    area = _area(stones * ~dead)
    return Verdict(dead, area, _unsettled(stones, area, ownership) & (game.pass_alive() == 0))


def _area(living: np.ndarray) -> np.ndarray:
    area = living.copy()
    for region in regions(living == 0):
        border = np.unique(living[adjacent(region) & ~region])
        area[region] = border[0] if len(border) == 1 else 0
    return area


def _unsettled(stones: np.ndarray, area: np.ndarray, ownership: np.ndarray) -> np.ndarray:
    neutral = area == 0
    unsafe = ~neutral & ((ownership * signs(area)).min(axis=0) < SAFE_ABOVE)
    unsealed = neutral & (np.abs(ownership.mean(axis=0)) > CLAIMED_ABOVE)
    wide_open = neutral & ~adjacent(stones != 0)
    trouble = unsafe | unsealed | wide_open
    return (trouble | adjacent(trouble & (stones != 0))) & (stones == 0)
