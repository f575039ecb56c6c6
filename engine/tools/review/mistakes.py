"""What each move cost its player, and how bad that is."""

import math
from enum import IntEnum
from typing import NamedTuple

from engine.games.colour import Colour
from engine.games.hex.game import Hex
from engine.tools.review.findings import Finding, Line
from engine.tools.review.positions import Position

# Either loss makes an inaccuracy. Points count too, since a lopsided game's win rate hardly moves.
NOTABLE_CHANCE = 0.075
NOTABLE_POINTS = 3.0
BIGGEST = 10  # the mistakes that a review dwells on
# Where each phase ends, in moves for each point of the board: on 19x19, at moves 50 and 150.
PHASES = {"opening": 0.14, "middle": 0.416, "endgame": math.inf}


class Grade(IntEnum):
    """Each begins at this multiple of a notable loss."""

    FINE = 0
    INACCURACY = 1
    MISTAKE = 2
    BLUNDER = 4


class Loss(NamedTuple):
    """Against the best move, for the player who moved. Never negative."""

    chance: float
    points: float

    @property
    def size(self) -> float:
        return max(self.chance / NOTABLE_CHANCE, self.points / NOTABLE_POINTS)

    @property
    def grade(self) -> Grade:
        return max(grade for grade in Grade if grade <= self.size)


def losses_of(positions: list[Position], findings: list[Finding]) -> dict[int, Loss]:
    """By move number, for the moves that can be judged."""
    losses = {}
    for number, position in enumerate(positions):
        if position.turn is None or not position.follows or _hangs_on_the_swap_rule(position):
            continue
        if not findings[number - 1].lines:
            continue
        best, after = findings[number - 1].lines[0], findings[number]
        # If the best move seems to lose, then the later search has only seen further.
        colour, move = position.turn
        losses[number] = Loss(0.0, 0.0) if move == best.move else loss_against(best, after, colour)
    return losses


def loss_against(best: Line, after: Finding, mover: Colour) -> Loss:
    """What the move that led to `after` lost, where the `best` line was to be had."""
    shortfalls = best.chance - after.chance, best.lead - after.lead
    return Loss(*(max(0.0, mover.sign * each) for each in shortfalls))


def phase_of(number: int, points: int) -> str:
    """The phase that a move belongs to, on a board of so many points."""
    return next(phase for phase, end in PHASES.items() if number <= end * points)


def ranked(losses: dict[int, Loss]) -> list[int]:
    """The numbers of the moves that are not fine, the worst first."""
    notable = [number for number, loss in losses.items() if loss.grade]
    return sorted(notable, key=lambda number: -losses[number].size)


def biggest(losses: dict[int, Loss]) -> list[int]:
    return ranked(losses)[:BIGGEST]


def _hangs_on_the_swap_rule(position: Position) -> bool:
    """Hex's first move may be weak by design, and no record says whether it could be swapped."""
    game = position.game
    return isinstance(game, Hex) and (game.can_swap or game.history[-1].move > game.pass_move)
