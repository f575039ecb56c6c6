"""What a review keeps of each position's search, and what each move cost its player.

Chances, leads and ownership are Black's. A loss is the mover's.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from engine.evaluation.evaluators import KomiCurve
from engine.games.colour import Colour
from engine.games.game import Game
from engine.games.hex.game import Hex
from engine.play.request import Analysis
from engine.search.candidates import Summary
from engine.tools.review.positions import Position

MAX_LINES = 3
MAX_LINE_MOVES = 10
MIN_VISIT_SHARE = 0.05  # of the best move's visits, below which a move's figures are noise

# Either loss makes an inaccuracy. Points count too, since a lopsided game's win rate hardly moves.
NOTABLE_CHANCE = 0.075
NOTABLE_POINTS = 3.0
BIGGEST = 10  # the mistakes that a review dwells on
# Where each phase ends, in moves for each point of the board: on 19x19, at moves 50 and 150.
PHASES = {"opening": 0.14, "middle": 0.416, "endgame": math.inf}


class Line(NamedTuple):
    """One of the search's choices, with the moves that it expects to follow."""

    moves: tuple[int, ...]  # the players take turns
    chance: float
    lead: float
    visits: int
    ownership: np.ndarray

    @property
    def move(self) -> int:
        return self.moves[0]


class Finding(NamedTuple):
    """What the search believes of one position."""

    chance: float
    lead: float  # 0 in a game or a network with no score
    visits: int
    proven: bool
    lines: list[Line]  # the best first; none if the game is over
    ownership: np.ndarray
    curve: KomiCurve | None
    policy: np.ndarray  # the network's own, by move


def finding_of(analysis: Analysis, has_knowledge: bool) -> Finding:
    game, root, candidates, *_ = analysis
    best, ownership_after = candidates[0].summary, analysis.ownership_after
    lines = [
        Line(each.variation[:MAX_LINE_MOVES], *_figures(each.summary), ownership_after(each.move))
        for each in candidates
        if not game.is_over and each.summary.visits >= MIN_VISIT_SHARE * best.visits
    ]
    if winner := _known_winner(game, has_knowledge):
        root = root._replace(value=winner.sign, proven=True)
        if winner is not game.to_move:
            lines = [line._replace(chance=_figures(root)[0]) for line in lines]
    # The root's average includes the bad moves that were tried, which would make graphs zigzag.
    is_roots = root.proven or game.is_over
    chance, lead, _ = _figures(root if is_roots else best)
    # Proved leaves have no ownership, and would wash the search's average out.
    ownership = analysis.raw.ownership if root.proven else analysis.ownership
    if root.proven:
        lines = [line._replace(ownership=ownership) for line in lines]
    curve = analysis.curve if is_roots else analysis.curve_after(candidates[0])
    return Finding(chance, lead, root.visits, root.proven, lines, ownership, curve, analysis.policy)


def _known_winner(game: Game, has_knowledge: bool) -> Colour | None:
    """The proved winner in Hex, which the search knows for its leaves but not for its root."""
    if not isinstance(game, Hex):
        return None
    return game.winner or (game.verdict() if has_knowledge else None)


def _figures(summary: Summary) -> tuple[float, float, int]:
    return summary.win_rate, summary.lead, summary.visits


class Grade(IntEnum):
    """How bad a move is. Each grade begins at this multiple of a notable loss."""

    FINE = 0
    INACCURACY = 1
    MISTAKE = 2
    BLUNDER = 4


class Loss(NamedTuple):
    """What a move cost its player, against the best one. It is never negative."""

    chance: float
    points: float

    @property
    def size(self) -> float:
        return max(self.chance / NOTABLE_CHANCE, self.points / NOTABLE_POINTS)

    @property
    def grade(self) -> Grade:
        return max(grade for grade in Grade if grade <= self.size)


def losses_of(positions: list[Position], findings: list[Finding]) -> dict[int, Loss]:
    """The losses of the moves that can be judged, by move number."""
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
    """Tell whether a move is Hex's swap, or its first, which may be weak by design."""
    game = position.game
    return isinstance(game, Hex) and (game.can_swap or game.history[-1].move > game.pass_move)
