"""What a review keeps of the search of one position. Chances, leads and ownership are Black's."""

from typing import NamedTuple

import numpy as np

from engine.games.go.game import Go
from engine.games.hex.game import Hex
from engine.play.analyst import Analyst
from engine.play.komi_curve import KomiCurve, has_curve, komi_curve
from engine.search.candidates import Summary

MAX_LINES = 3
MAX_LINE_MOVES = 10
MIN_VISIT_SHARE = 0.05  # of the best move's visits, below which a move's figures are noise


class Line(NamedTuple):
    moves: tuple[int, ...]  # the players take turns
    chance: float
    lead: float
    visits: int

    @property
    def move(self) -> int:
        return self.moves[0]


class Finding(NamedTuple):
    chance: float
    lead: float  # 0 in a game or a network with no score
    visits: int
    proven: bool
    lines: list[Line]  # the best first; none if the game is over
    ownership: np.ndarray
    curve: KomiCurve | None


def finding_of(analyst: Analyst) -> Finding:
    """Of the position that the analyst has just searched."""
    game, root, candidates, *_ = analysis = analyst.analysis(at_most=MAX_LINES)
    if isinstance(game, Hex) and game.winner:  # a root is evaluated as if the game went on
        root = root._replace(value=game.winner.sign, proven=True)
    best = candidates[0].summary
    lines = [
        Line(each.variation[:MAX_LINE_MOVES], *_figures(each.summary))
        for each in candidates
        if not game.is_over and each.summary.visits >= MIN_VISIT_SHARE * best.visits
    ]
    # The root's average includes the bad moves that were tried, which would make graphs zigzag.
    chance, lead, _ = _figures(root if root.proven or game.is_over else best)
    curve = None
    if isinstance(game, Go) and has_curve(analyst.network.contract):
        curve = komi_curve(analyst.network, game)
    # Proved leaves have no ownership, and would wash the search's average out.
    ownership = analyst.ownership if root.proven else analysis.ownership
    return Finding(chance, lead, root.visits, root.proven, lines, ownership, curve)


def _figures(summary: Summary) -> tuple[float, float, int]:
    return min(max((1 + summary.value) / 2, 0.0), 1.0), summary.lead, summary.visits
