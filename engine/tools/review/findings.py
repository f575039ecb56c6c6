"""What a review keeps of the search of one position. Chances, leads and ownership are Black's."""

from typing import NamedTuple

import numpy as np

from engine.evaluation.evaluators import KomiCurve
from engine.games.colour import Colour
from engine.games.game import Game
from engine.games.hex.game import Hex
from engine.play.request import Analysis
from engine.search.candidates import Summary

MAX_LINES = 3
MAX_LINE_MOVES = 10
MIN_VISIT_SHARE = 0.05  # of the best move's visits, below which a move's figures are noise


class Line(NamedTuple):
    moves: tuple[int, ...]  # the players take turns
    chance: float
    lead: float
    visits: int
    ownership: np.ndarray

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
    """The search proves Hex's leaves by their connections, but never its root."""
    if not isinstance(game, Hex):
        return None
    return game.winner or (game.verdict() if has_knowledge else None)


def _figures(summary: Summary) -> tuple[float, float, int]:
    return min(max((1 + summary.value) / 2, 0.0), 1.0), summary.lead, summary.visits
