"""Small fights solved by listing every position, with none of the proof search's code or shortcuts.

Sets of points are integers, with a spare bit after each row.
"""

import functools
from collections import defaultdict

import numpy as np

from engine.games.colour import Colour
from engine.games.go.regions import adjacent, regions
from engine.games.go.tactics.fight import THREATS, Fight

SIDE = 5
STRIDE = SIDE + 1


def bits(mask):
    return sum(1 << int(row * STRIDE + column) for row, column in np.argwhere(mask))


def mask_of(points):
    return np.array([points >> n & 1 for n in range(SIDE * STRIDE)], bool).reshape(SIDE, -1)[:, :-1]


def beside(points):
    return points << 1 | points >> 1 | points << STRIDE | points >> STRIDE


def members(points):
    while points:
        yield (point := points & -points)
        points ^= point


@functools.lru_cache(maxsize=1 << 16)
def chain(point, stones):
    while (grown := point | beside(point) & stones) != point:
        point = grown
    return point


def random_fight(random, room):
    """A white chain around an eye space, in a black enclosure, with `room` other points in play."""
    while True:
        space = np.zeros((SIDE, SIDE), bool)
        space[random.integers(2), random.integers(3)] = True
        _grow(space, room - 1 - int(random.integers(room - 1) * random.random()), random)
        across = space | np.roll(space, 1, axis=1) & (np.arange(SIDE) > 0)
        across |= np.roll(space, -1, axis=1) & (np.arange(SIDE) < SIDE - 1)
        ring = (adjacent(space) | across | np.roll(across, 1, axis=0)) & ~space
        ring &= random.random(ring.shape) > random.choice([0, 0.1, 0.3])
        target = max(regions(ring), key=np.sum, default=ring)
        region = target | space
        if region.sum() + room - space.sum() >= region.size or not target.any():
            continue
        _grow(region, room - space.sum(), random)
        stones = random.choice(3, region.shape, p=[0.6, 0.25, 0.15])
        stones[~region] = random.choice([1, 2], np.count_nonzero(~region), p=[0.98, 0.02])
        stones[target] = Colour.WHITE
        chains = (each for colour in Colour for each in regions(stones == colour))
        if all((adjacent(each) & (stones == 0) | each & ~region).any() for each in chains):
            return Fight(stones.astype(np.int8), Colour.BLACK, int(target.argmax()), region)


def _grow(mask, points, random):
    for _ in range(points):
        edge = np.argwhere(adjacent(mask) & ~mask)
        odds = 0.4 ** edge.sum(axis=1)  # towards the corner, which has the kos
        mask[*edge[random.choice(len(edge), p=odds / odds.sum())]] = True


class BruteForce:
    """A position is (black, white, mover, ko). Black attacks."""

    def __init__(self, fight):
        self.fight, self.region = fight, bits(fight.region)
        self.board = bits(np.ones_like(fight.region))
        self.target = 1 << fight.target // SIDE * STRIDE + fight.target % SIDE
        start = bits(fight.stones == 1), bits(fight.stones == 2), fight.mover, 0
        self.moves, waiting = {}, [start]
        while waiting:
            if (position := waiting.pop()) not in self.moves:
                self.moves[position] = list(self._moves(*position))
                waiting += [after for after, _ in self.moves[position]]

    def as_fight(self, position):
        black, white, mover, ko = position
        stones = (mask_of(black) + 2 * mask_of(white)).astype(np.int8)
        ko = int(mask_of(ko).argmax()) if ko else None
        return self.fight._replace(stones=stones, mover=mover, ko=ko)

    def winners(self, ko_master, needs_eyes):
        """By position, where the `ko_master` has all its threats."""
        side, goals = Colour.BLACK, {each for each in self.moves if not each[1] & self.target}
        if needs_eyes:  # or an escape: there is no capture even if White always passes
            side, goals = Colour.WHITE, self.moves.keys() - self._forced(side, goals, passes=True)
        won = self._forced(side, goals)
        for _ in range(THREATS if ko_master else 0):
            won = self._forced(side, goals, ko_master, won)
        return {each: side if each in won else side.opponent for each in self.moves}

    def _forced(self, side, goals, ko_master=None, with_a_threat_less=(), passes=False):
        """The positions from which `side` can force one of the goals."""
        parents, escapes, won = defaultdict(list), {}, set(goals)
        for position, moves in self.moves.items():
            mover = position[2]
            moves = moves[:1] if passes and mover is not side else moves
            escapes[position] = 1 if mover is side else 0
            for after, retakes in moves:
                if not retakes:
                    parents[after].append(position)
                    escapes[position] += mover is not side
                elif mover is ko_master and (after in with_a_threat_less) == (mover is side):
                    won |= {position} if mover is side else set()
                    escapes[position] += 1
        waiting = list(won)
        while waiting:
            for parent in parents[waiting.pop()]:
                escapes[parent] -= 1
                if not escapes[parent] and parent not in won:
                    won.add(parent)
                    waiting.append(parent)
        return won

    def _moves(self, black, white, mover, ko):
        """The pass first. Each comes with whether it retakes a ko."""
        if not white & self.target:
            return
        yield (black, white, mover.opponent, 0), False
        for point in members(self.region & ~black & ~white):
            own, enemy = (black | point, white) if mover is Colour.BLACK else (white | point, black)
            empty, taken = self.board & ~own & ~enemy, 0
            for stone in members(beside(point) & enemy):
                taken |= self._if_smothered(chain(stone, enemy), empty)
            if not self._if_smothered(chain(point, own), empty | taken):
                is_ko = taken.bit_count() == 1 and not beside(point) & (own | empty)
                stones = (own, enemy ^ taken) if mover is Colour.BLACK else (enemy ^ taken, own)
                yield (*stones, mover.opponent, taken * is_ko), point == ko and is_ko

    def _if_smothered(self, stones, empty):
        return 0 if beside(stones) & empty or stones & ~self.region else stones
