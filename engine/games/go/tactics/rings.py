"""Finding the rings of a real position: stones that close a loop around an enemy group."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood, regions
from engine.games.go.tactics.fates import SMALLEST_TARGET, stake_of

FEWEST_INSIDE = 5  # enemy stones. A loop around fewer is just a territory, or an eye


class Ring(NamedTuple):
    owner: Colour
    stones: np.ndarray  # bool by point
    stake: np.ndarray  # bool by point: all that changes hands with it


def find_rings(game: Go) -> Iterator[Ring]:
    """Their pass-alive stones are left out."""
    stones = game.stones()
    edge = np.ones(stones.shape, bool)
    edge[1:-1, 1:-1] = False
    for owner in Colour:
        own = stones == owner
        for inside in regions(~own & ~flood(edge, ~own)):
            if np.count_nonzero(stones[inside]) < FEWEST_INSIDE:
                continue
            loop = flood(adjacent(inside), own) & (game.pass_alive() != owner)
            if loop.sum() >= SMALLEST_TARGET:
                stake = inside | stake_of(loop, stones, owner.opponent)
                yield Ring(owner, loop.ravel(), stake.ravel())
