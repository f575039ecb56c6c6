"""A drawn fight on a full board, and what exact search says of its positions."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import as_setup
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood, regions
from engine.games.go.rules import Rules
from engine.games.go.tactics.fight import FightReader
from training.data.fights.groups import SMALLEST_GROUP
from training.data.fights.shapes import MisfitError, around, count, some_of
from training.data.fights.sketch import ARENA, Part, Sketch

MOST_INTRUDERS = 3  # stones thrown into an eye before play begins
HALVES = 2  # the most chains of the prey that are asked about


class Verdict(NamedTuple):
    """The end of a fight under best play. Arrays are [height, width]."""

    game: Go
    owners: np.ndarray  # the Colour that gets each point that the fight decides; else 0
    urgent: np.ndarray  # the only moves that get this result; none if the mover need not answer
    stakes: int  # points that would change hands with the other result
    defender: Colour
    prey_lives: bool
    twin: np.ndarray | None = None  # stones with no fight left, if recolouring the dead leaves one


Lesson = Verdict | Go  # a bare game is one that a teacher judges well enough


@dataclass
class Fight:
    """`game` is the position to show. `tight` is the same with the slack filled, for the search."""

    sketch: Sketch
    defender: Colour
    game: Go
    tight: Go
    reader: FightReader
    smallest_chain: ClassVar[int] = SMALLEST_GROUP  # whose fate is asked about

    @classmethod
    def stage(
        cls,
        sketch: Sketch,
        defender: Colour,
        stones: np.ndarray,
        rules: Rules,
        reader: FightReader,
        nodes: int,
    ) -> Self:
        random, stones = sketch.random, stones.copy()
        for eye, intruder in (Part.PREY_EYE, defender.opponent), (Part.RIVAL_EYE, defender):
            roomy = sketch[eye] & adjacent(sketch[eye])
            wanted = int(random.integers(-MOST_INTRUDERS, MOST_INTRUDERS + 1))
            stones[some_of(roomy, max(min(wanted, count(roomy) - 1), 0), random)] = intruder
        first = any_colour(random)
        game, slack = set_up(stones, first, rules), sketch[Part.SLACK]
        filled = np.where(slack, defender.opponent, stones)
        tight = set_up(filled, first, rules) if slack.any() else game.copy()
        reader.enter(tight, sketch[ARENA], nodes)
        return cls(sketch, defender, game, tight, reader)

    def play(self, move: int) -> None:
        self.game.play(move)
        self.tight.play(move)

    def give_turn(self, colour: Colour) -> None:
        """Give the turn to a player, and drop the history, whose replay would give it back."""
        self.game, self.tight = (
            set_up(g.stones(), colour, g.rules, g.komi) for g in (self.game, self.tight)
        )

    def chains(self, part: Part) -> list[np.ndarray]:
        """List the chains of the prey or the rival, the largest first."""
        colour = self.defender if part is Part.PREY else self.defender.opponent
        chains = regions(flood(self.sketch[part], self.game.stones() == colour))
        return sorted(chains, key=count, reverse=True)

    def verdict(self) -> Verdict:
        """Read the fight, or raise MisfitError for a ko, a prey cut in two or a long search."""
        sketch, defender, hunter = self.sketch, self.defender, self.defender.opponent
        halves, rivals = self._stakes(Part.PREY, HALVES), self._stakes(Part.RIVAL, 1)
        winners = {stone: self.reader.winner(self.tight, stone) for stone in halves}
        if set(winners.values()) not in ({defender}, {hunter}):
            raise MisfitError
        prey_lives = defender in winners.values()
        if prey_lives:
            winners |= {stone: self.reader.winner(self.tight, stone) for stone in rivals}
        urgent = self._urgent([stone for stone, w in winners.items() if w is self.game.to_move])
        if None in winners.values() or self.reader.is_spent:
            raise MisfitError
        body, rival = sketch[Part.PREY, Part.PREY_EYE], sketch[Part.RIVAL, Part.RIVAL_EYE]
        whole, owners = sketch[*ARENA, Part.SLACK], np.zeros(sketch.shape, np.int8)
        if not prey_lives:
            owners[whole] = hunter
        else:
            owners[body], owners[rival] = defender, hunter
            if any(winners[stone] is defender for stone in rivals):
                owners[flood(rival, rival | sketch[Part.DAME])] = defender
        stakes = count(body | rival) + count(whole & ~body & ~rival) // 2
        return Verdict(self.game.copy(), owners, urgent, stakes, defender, prey_lives)

    def is_instructive(self, moments: list[Verdict]) -> bool:
        return True

    def attacks(self) -> np.ndarray:
        """Mark the liberties of the mover's enemy: if possible, those that it does not share."""
        stones = self.game.stones() * self.sketch[Part.PREY, Part.RIVAL]
        own, enemy = stones == self.game.to_move, stones == self.game.to_move.opponent
        liberties = adjacent(enemy) & self.sketch[ARENA] & legal_points(self.tight)
        return outer if (outer := liberties & ~adjacent(own)).any() else liberties

    def quiet_points(self) -> np.ndarray:
        """Mark where a move leaves the fight and its walls alone, and fills no eye."""
        outside = self.sketch[Part.FREE]
        return outside & ~around(~outside) & adjacent(self.game.stones() == 0)

    def _stakes(self, part: Part, most: int) -> list[int]:
        """Pick a stone of each large chain. The fight lasts only while they all stand."""
        chains = [c & self.sketch[part] for c in self.chains(part)[:most]]
        stones = [int(c.argmax()) for c in chains if count(c) >= self.smallest_chain]
        # With its slack filled, a chain can be captured on the tight board and stand on the other.
        if (self.sketch[part].any() and not stones) or not self.tight.stones().flat[stones].all():
            raise MisfitError
        return stones

    def _urgent(self, won: list[int]) -> np.ndarray:
        mover, needed = self.game.to_move, []
        late = self.tight.with_turn(mover.opponent)
        for stone in won:
            if not self.reader.proves(late, stone, mover):
                needed.append(self.reader.moves_that_prove(self.tight, stone, mover))
        if not needed:
            return np.zeros(self.sketch.shape, bool)
        urgent = np.all(needed, axis=0) & legal_points(self.game)
        if not urgent.any():
            raise MisfitError
        return urgent


def set_up(stones: np.ndarray, first: Colour, rules: Rules, komi: float = 7.5) -> Go:
    height, width = stones.shape
    try:
        return Go(width, height, rules, komi, setup=as_setup(stones), first=first, handicap=0)
    except MiaiError:  # a chain with no liberty
        raise MisfitError from None


def any_colour(random: np.random.Generator) -> Colour:
    return list(Colour)[random.integers(len(Colour))]


def legal_points(game: Go) -> np.ndarray:
    return game.legal_moves()[:-1].reshape(game.height, game.width)
