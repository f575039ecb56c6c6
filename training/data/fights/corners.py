"""Life and death of a small group in a corner or on a side.

The shares below are judgement, not measurement.
"""

import numpy as np

from engine.games.go.regions import adjacent, flood, regions
from training.data.batches import pick
from training.data.fights.fight import Fight, Verdict, legal_points
from training.data.fights.shapes import MisfitError, around, blob, count, inland, one_of, some_of
from training.data.fights.sketch import ARENA, Part, Sketch

CORNER_SHARE = 0.7  # of the groups; the others lie on a side
SPACES = {5: 0.12, 6: 0.22, 7: 0.26, 8: 0.22, 9: 0.12, 10: 0.06}  # points
DEPTHS = {1: 0.2, 2: 0.65, 3: 0.15}  # lines that a space may reach
INNER_STONES = {0: 0.6, 1: 0.3, 2: 0.1}  # the defender's
GAPS = {0: 0.25, 1: 0.45, 2: 0.25, 3: 0.05}  # in the group's outline
OUTER_LIBERTIES = {0: 0.55, 1: 0.3, 2: 0.15}
SOLID_SHARE = 0.6  # of the outline's corners, which are no cutting points
WEDGE_SHARE = 0.3  # of its gaps, into which the wall has pushed
OPEN_EDGE_SHARE = 0.6  # of walls, which stop at the second line
SMALLEST_SEKI = 3  # of the hunter's stones inside the group
MOST_ANSWERS = 2  # right moves in a problem
SMALLEST_STAKES = 12  # points. For fewer, a move in an open corner is worth more


def corner(sketch: Sketch) -> None:
    random, edge = sketch.random, ~inland(sketch.shape, 1)
    space = _space(sketch)
    sketch.draw(some_of(space, pick(INNER_STONES, random), random), Part.PREY)
    sketch.draw(space, Part.PREY_EYE)
    outline = adjacent(space) & ~space
    gaps = some_of(outline, pick(GAPS, random), random)
    sketch.draw(gaps & (random.random(sketch.shape) < WEDGE_SHARE), Part.HUNTER_WALL)
    sketch.draw(gaps, Part.DAME)
    sketch.draw(outline | around(space) & (random.random(sketch.shape) < SOLID_SHARE), Part.PREY)
    sketch.add_liberties(Part.PREY, pick(OUTER_LIBERTIES, random), ~space)
    is_open = random.random() < OPEN_EDGE_SHARE
    sketch.draw(adjacent(sketch[Part.PREY]) & edge & is_open, Part.DAME)
    sketch.draw(around(sketch[ARENA]), Part.HUNTER_WALL)
    if is_open:  # a crawl along the first line leads nowhere, so the search may see it blocked
        ends = sketch[Part.HUNTER_WALL] & edge & ~adjacent(sketch[Part.PREY])
        spare = adjacent(ends) & sketch[Part.HUNTER_WALL] & ~adjacent(sketch[ARENA])
        sketch.parts[ends | spare] = Part.SLACK


def _space(sketch: Sketch) -> np.ndarray:
    """Draw a space along the top edge. Symmetries take it to the others."""
    random, (rows, columns) = sketch.random, np.indices(sketch.shape)
    room = rows < pick(DEPTHS, random)
    if random.random() < CORNER_SHARE:
        start = (rows == 0) & (columns == 0)
    else:
        room &= np.minimum(columns, columns[:, ::-1]) > 2
        start = one_of(room & (rows == 0), random)
    return blob(start, room, pick(SPACES, random), random)


class CornerFight(Fight):
    """The group lives if its largest chains do, in seki or with two eyes."""

    smallest_chain = 3

    def verdict(self) -> Verdict:
        sketch, stones = self.sketch, self.game.stones()
        body = sketch[Part.PREY, Part.PREY_EYE]
        if count(body) < SMALLEST_STAKES or (self.tight.stones() != stones)[sketch[ARENA]].any():
            raise MisfitError  # in the second case the slack has captured
        verdict = super().verdict()
        owners = self._shares(body) if verdict.prey_lives else verdict.owners
        if self.reader.is_spent:
            raise MisfitError
        twin = np.where(sketch[ARENA] & (stones != 0), self.defender.opponent, stones)
        return verdict._replace(owners=owners, twin=twin)

    def is_instructive(self, moments: list[Verdict]) -> bool:
        return any(0 < count(moment.urgent) <= MOST_ANSWERS for moment in moments)

    def attacks(self) -> np.ndarray:
        return self.sketch[Part.PREY, Part.PREY_EYE, Part.DAME] & legal_points(self.tight)

    def _shares(self, body: np.ndarray) -> np.ndarray:
        """Find the owners around a living group. It loses what the wall has reached, and a seki."""
        hunter = self.defender.opponent
        hunters = self.tight.stones() == hunter
        kept = flood(self.sketch[Part.HUNTER_WALL], hunters)
        for chain in regions(hunters & body & ~kept):
            stone = int(chain.argmax())
            if count(chain) >= SMALLEST_SEKI and self.reader.proves(self.tight, stone, hunter):
                kept |= chain
        return np.where(kept, hunter, self.defender) * body
