"""How many eyes a space is worth.

The players have agreed that the group is not dead, so the question is only whether it lives by
itself or in seki. Shapes are judged by rules of thumb, with the defender to move.
"""

import math

from engine.games.go.scoring.shapes import Point, Points, Side, around, pieces, touching

TWO_EYES = 2
# "Six die, eight live": the sizes at which a space is an eye, or two, whatever its shape.
PRISONERS_FOR_ONE_EYE = 5
PRISONERS_FOR_TWO_EYES = 8
ROOM_FOR_TWO_EYES = 6
LARGER_THAN_ANY_NAKADE = 7
JUNCTION = 3  # neighbours inside the shape


class EyeSpace:
    """One connected space inside a group."""

    def __init__(self, side: Side, space: Points, false_eyes: Points) -> None:
        self.side = side
        self.points = space - false_eyes
        self.prisoners = self.points & side.prisoners
        self.throw_ins = space & false_eyes & side.prisoners
        self.cost = self._costs(space & false_eyes & side.empty)

    def eyes(self) -> int:
        """0, 1 or 2."""
        if (
            len(self.prisoners) >= PRISONERS_FOR_TWO_EYES
            or self._is_roomy()
            or self._divides_at_a_point()
            or self._divides_at_a_pair()
            or self._lives_by_capturing()
        ):
            return TWO_EYES
        can_be_closed = any(cost <= 1 for cost in self.cost.values())
        return int(can_be_closed or len(self.prisoners) >= PRISONERS_FOR_ONE_EYE)

    def _costs(self, open_false_eyes: Points) -> dict[Point, float]:
        """For each point, the moves needed before nothing can poke it out as an eye."""
        beside_throw_in = touching(self.throw_ins)
        # Prisoners that have joined a throw-in, or have two ways to, can never be walled off.
        pokes = self.throw_ins | {
            stone
            for stone in self.prisoners
            if stone in beside_throw_in or len(around(stone) & open_false_eyes) > 1
        }
        leaks = self.side.empty - (self.points - beside_throw_in)
        leaks |= self.prisoners & touching(open_false_eyes)
        return {
            point: math.inf if around(point) & pokes else len(around(point) & leaks)
            for point in self.points
        }

    def _inside(self, point: Point) -> Points:
        return around(point) & self.points

    def _can_play(self, point: Point) -> bool:
        """Whether the defender may put a stone there, ko aside."""
        attackers = self.side.prisoners | self.side.enemies
        if point not in self.side.empty:
            return False
        if around(point) & self.side.board - attackers:
            return True
        chains = (chain for chain in pieces(attackers) if chain & around(point))
        return any(touching(chain) & self.side.empty == {point} for chain in chains)

    def _is_roomy(self) -> bool:
        flaws = sum(min(cost, 2) for cost in self.cost.values())
        flaws += sum(len(self._inside(stone)) > 1 for stone in self.prisoners)
        open_points = self.points & self.side.empty
        elbow_room = sum(max(len(self._inside(point)) - 2, 0) for point in open_points)
        return max(len(self.points) - flaws, elbow_room) >= ROOM_FOR_TWO_EYES

    def _sound_points(self, wall: Points, moves: int = 0) -> list[int]:
        """For each room that a wall leaves, how many points are at most `moves` from an eye."""
        rooms = pieces(self.points - wall)
        return [sum(self.cost[point] <= moves for point in room) for room in rooms]

    def _divides_at_a_point(self) -> bool:
        """As the straight three does."""
        for point in filter(self._can_play, self.points):
            also_blocks = len(around(point) & self.throw_ins) == 1
            if sum(map(bool, self._sound_points({point}, int(also_blocks)))) >= TWO_EYES:
                return True
        return False

    def _divides_at_a_pair(self) -> bool:
        """As the rectangular six does, where the two middle points are miai."""
        vital = {p for p in self.points if len(self._inside(p)) >= JUNCTION and self.cost[p] <= 1}
        for first in filter(self._can_play, vital):
            if not around(first) <= self.side.board:
                continue
            for second in around(first) & vital:
                is_open = second in self.side.empty
                if not is_open and self._inside(second) & self.side.empty == {first}:
                    continue
                rooms = self._sound_points({first, second})
                large_rooms = sum(room > 1 for room in rooms)
                if sum(map(bool, rooms)) >= TWO_EYES and large_rooms >= (1 if is_open else 2):
                    return True
        return False

    def _lives_by_capturing(self) -> bool:
        """Whether the prisoners leave a living shape, however the attacker adds to them."""
        if not self.prisoners:
            return False
        barred = {point for point in self.points - self.prisoners if not self._can_play(point)}
        fullest = self.prisoners | barred
        shapes = [fullest, *(fullest - {point} for point in barred)]
        return all(_eyes_after_capture(shape) - len(self.throw_ins) >= TWO_EYES for shape in shapes)


def _eyes_after_capture(shape: Points) -> int:
    """An eye for each part, and one for every two vital points, of which the attacker gets one."""
    parts = len(pieces(shape))
    vital_points = sum(
        len(around(point) & shape) >= JUNCTION or len(pieces(shape - {point})) > parts
        for point in shape
    )
    return parts + (vital_points + (len(shape) >= LARGER_THAN_ANY_NAKADE)) // 2
