"""Finding the groups at stake in an open position, and the region in which each is fought over.

This is judgement and not proof. It goes by liberties, by room, and by an estimate of ownership
with each side moving first. What is proved afterwards holds within the region chosen here.
"""

from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood, grown, regions
from engine.games.go.tactics.fight import Fight, ko_point

REACH = 2  # steps from a group in which it may play
LOW_LINES = 2
SECURE = 0.5  # ownership of a chain that is not in doubt, even if the opponent moves first
SURE = 0.8  # the same, for one that the defender may join without more proof
WALLED = 0.2  # the attacker's ownership of a point to which there is no use in escaping
FEW_LIBERTIES, SOME_LIBERTIES = 3, 5
AMPLE_ROOM = 12  # empty points, with no enemy near, that make a chain an outside one
POCKET = 10  # empty points: a space this small belongs to the fight beside it
OVERLOOKED = 0.15  # the chance that a group which looks settled is not
FELLOW_SHARE = 0.5  # how much the other stones of a group count, beside the target's


class Chain(NamedTuple):
    """Masks are bool [height, width]."""

    stones: np.ndarray
    colour: Colour
    size: int
    liberties: int
    worst: float  # its mean ownership, for its owner, if the opponent moves first
    best: float  # and if its owner does
    is_outside: bool  # whether it has ample room
    is_pass_alive: bool

    @property
    def swing(self) -> float:
        """How much its ownership hangs on the move, from 0 to 1."""
        return (self.best - self.worst) / 2

    @property
    def is_safe(self) -> bool:
        """Whether it lives on more than the estimate's word, which may rest on its neighbours."""
        return self.is_pass_alive or (self.is_outside and self.worst > SECURE)

    @property
    def is_strong(self) -> bool:
        """Whether it can be left out of a fight beside it."""
        enough = FEW_LIBERTIES if self.is_outside else SOME_LIBERTIES
        return self.worst > SECURE and self.liberties > enough


class Group(NamedTuple):
    """Stones that share a fate, and the fight for the chief chain among them."""

    stones: np.ndarray  # bool [height, width]
    fight: Fight
    size: int  # of that chain
    stake: float  # about how many stones hang on the next move
    swing: float  # of the target's ownership with the move, from 0 to 1


class Survey:
    """The chains of a position. `ownership` is Black's [height, width], by who moves first."""

    def __init__(self, game: Go, ownership: dict[Colour, np.ndarray]) -> None:
        self._game, self._stones, self._ownership = game, game.stones(), ownership
        self._empty, self._alive = self._stones == 0, game.pass_alive() == self._stones
        self.chains = [
            self._chain(stones, colour, room)
            for colour in Colour
            for room in [self._room(colour)]
            for stones in regions(self._stones == colour)
        ]

    def groups(self, least_size: int = 1) -> list[Group]:
        """One for each chain that may be in danger, the greatest stake first."""
        doubtful = (each for each in self.chains if not each.is_safe and each.size >= least_size)
        return sorted(map(self._group, doubtful), key=lambda group: -group.stake)

    def group_at(self, point: int) -> Group:
        """The fight for the chain on this point."""
        return self._group(next(chain for chain in self.chains if chain.stones.flat[point]))

    def fight(self, target: int, region: np.ndarray) -> Fight:
        """The attacker's ground beyond the region becomes a wall. Any other is a way out."""
        attacker, stones = Colour(self._stones.flat[target]).opponent, self._stones.copy()
        ground = np.minimum(*(attacker.sign * each for each in self._ownership.values()))
        stones[adjacent(region) & ~region & self._empty & (ground > WALLED)] = attacker
        return Fight(stones, self._game.to_move, target, region, ko_point(self._game))

    def hardest(self, fight: Fight) -> Fight:
        """The fight with its boundary at its worst for the mover: all wall, or all open."""
        stones = self._stones.copy()
        if fight.mover is fight.defender:
            stones[adjacent(fight.region) & ~fight.region & self._empty] = fight.mover.opponent
        return fight._replace(stones=stones)

    def widened(self, fight: Fight, zone: np.ndarray, only_edge: bool) -> Fight | None:
        """The fight with a step more of room, wherever a proof's zone met the boundary.

        `only_edge` keeps that to the lowest lines, where a stone at the boundary matters most.
        A chain that the defender relied on comes in with its group, unless it is safe.
        """
        room = self._empty.copy()
        if only_edge:
            room[LOW_LINES:-LOW_LINES, LOW_LINES:-LOW_LINES] = False
        region = fight.region | grown(zone & fight.region & self._empty, 1, room)
        for colour in Colour:
            for chain in self._touching(zone & fight.region, colour):
                if colour is fight.defender and not chain.is_safe:
                    is_anchor = not fight.region[grown(chain.stones, 1, self._empty)].all()
                    region |= is_anchor & self._region(*self._sides(chain), colour)
                elif not only_edge and chain.liberties <= FEW_LIBERTIES:
                    region |= grown(chain.stones, 1, self._empty)
        return None if (region == fight.region).all() else self.fight(fight.target, region)

    def _room(self, colour: Colour) -> np.ndarray:
        """The colour's stones, and the empty points that no living enemy stone is near."""
        likely = colour.opponent.sign * self._ownership[colour.opponent] > -SECURE
        enemies = (self._stones == colour.opponent) & likely
        return (self._stones == colour) | self._empty & ~grown(enemies, 2, self._empty)

    def _chain(self, stones: np.ndarray, colour: Colour, room: np.ndarray) -> Chain:
        views = [colour.sign * each[stones].mean() for each in self._ownership.values()]
        space = int((flood(grown(stones, 1, self._empty), room) & self._empty).sum())
        size, liberties = int(stones.sum()), int((adjacent(stones) & self._empty).sum())
        safety = space >= AMPLE_ROOM, bool(self._alive[stones].all())
        return Chain(stones, colour, size, liberties, min(views), max(views), *safety)

    def _touching(self, mask: np.ndarray, colour: Colour) -> list[Chain]:
        near = mask | adjacent(mask)
        return [each for each in self.chains if each.colour is colour and near[each.stones].any()]

    def _group(self, target: Chain) -> Group:
        members, rivals = self._sides(target)
        region = self._region(members, rivals, target.colour)
        fight = self.fight(int(target.stones.argmax()), region)
        fellows = self._touching(members & ~target.stones, target.colour)
        # A stone that hangs beside a large, settled group does not put that group at stake.
        shared = sum(each.size * min(each.swing, target.swing) for each in fellows)
        shared += OVERLOOKED * min(sum(each.size for each in fellows), 2 * target.size)
        stake = target.size * (target.swing + OVERLOOKED) + FELLOW_SHARE * shared
        return Group(members, fight, target.size, stake, target.swing)

    def _sides(self, target: Chain) -> tuple[np.ndarray, np.ndarray]:
        """The defender's stones that stand or fall with the target, and their weak enemies."""
        members, rivals = target.stones.copy(), np.zeros_like(target.stones)
        while True:
            before = np.count_nonzero(members | rivals)
            near = grown(members, 1, self._empty)
            for chain in self._touching(near, target.colour.opponent):
                if not chain.is_strong:
                    rivals |= chain.stones
            for chain in self._touching(grown(members, REACH, self._empty), target.colour):
                if not chain.is_safe:
                    members |= chain.stones
            # Left outside, a chain would count as safe, though it may live only if the target does.
            region = self._region(members, rivals, target.colour)
            for chain in self._touching(region, target.colour):
                if not chain.is_safe and chain.worst < SURE:
                    members |= chain.stones
            if np.count_nonzero(members | rivals) == before:
                return members, rivals

    def _region(self, members: np.ndarray, rivals: np.ndarray, defender: Colour) -> np.ndarray:
        region = grown(members, REACH, self._empty) | grown(rivals, 1, self._empty)
        for chain in self._touching(rivals, defender.opponent):
            if chain.worst < SECURE or chain.liberties < FEW_LIBERTIES:  # it may have to run
                region |= grown(chain.stones, 2, self._empty)
        for colour in Colour:
            for chain in self._touching(region, colour):
                if chain.liberties < FEW_LIBERTIES or chain.worst < -SECURE:
                    region |= grown(chain.stones, 1, self._empty)
        for pocket in regions(flood(adjacent(region), self._empty & ~region)):
            if np.count_nonzero(pocket) <= POCKET and self._is_contested(pocket, defender):
                region |= pocket
        return region

    def _is_contested(self, space: np.ndarray, defender: Colour) -> bool:
        """Whether no strong chain of the attacker's has the space for its own."""
        return not any(each.is_strong for each in self._touching(space, defender.opponent))
