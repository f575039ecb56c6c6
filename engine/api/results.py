"""What the Python interface returns: plain values, which later calls leave alone.

Arrays over the board are [row from the top, column]. Figures are for Black, whoever is to move.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from engine.api.drawing import to_svg
from engine.api.game import Game, state_of
from engine.errors import MiaiError

if TYPE_CHECKING:
    from engine.evaluation.network import RawEvaluation
    from engine.games import game as rules_of
    from engine.play import request
    from engine.tools.review.study import Review

DRAWN_CANDIDATES = 5


@dataclass(frozen=True, eq=False)
class Candidate:
    """A move that the search has considered."""

    move: str
    visits: int
    win_rate: float
    lead: float  # in points; 0 in a game with no score
    prior: float  # the network's own chance of playing it
    variation: tuple[str, ...]  # starts with the move
    ownership: np.ndarray = field(repr=False)
    symmetry_of: str | None = None  # the move that was searched in its place, whose figures it has


@dataclass(frozen=True, eq=False)
class Analysis:
    """What a search has found in `game`."""

    game: Game
    visits: int
    win_rate: float  # a draw counts as half
    lead: float
    proved: bool  # whether the win rate is exact
    candidates: tuple[Candidate, ...] = field(repr=False)  # best first
    policy: np.ndarray = field(repr=False)  # the network's own; a pass has what is missing from 1
    ownership: np.ndarray = field(repr=False)  # from -1, White's, to 1, Black's
    komis: np.ndarray = field(repr=False)  # empty where there is no komi curve
    komi_win_rates: np.ndarray = field(repr=False)

    def win_rate_at(self, komi: float) -> float:
        """Read Black's win rate at another komi off the curve."""
        if not len(self.komis):
            raise MiaiError("there is no komi curve: it needs Go, and a network with a score")
        return float(np.interp(komi, self.komis, self.komi_win_rates))

    def _repr_svg_(self) -> str:
        state, best = state_of(self.game), self.candidates[:DRAWN_CANDIDATES]
        ranks = {state.parse_move(each.move): str(rank) for rank, each in enumerate(best, 1)}
        return to_svg(state, ranks)


@dataclass(frozen=True, eq=False)
class NetworkOutput:
    """What the network says of a position, with no search. A head that it lacks reads as zero."""

    win_rate: float
    lead: float
    score_stdev: float
    pass_prior: float
    policy: np.ndarray = field(repr=False)  # 0 where a move is illegal
    ownership: np.ndarray = field(repr=False)


@dataclass(frozen=True)
class ReviewedMove:
    """A move of a game, and what it cost its player against the best one."""

    number: int  # from 1
    colour: str
    move: str
    best: str
    win_rate: float  # after the move
    lead: float
    win_rate_lost: float
    points_lost: float
    grade: str  # "fine", "inaccuracy", "mistake" or "blunder"


def reviewed_moves(review: Review) -> list[ReviewedMove]:
    moves = []
    for number, loss in review.losses.items():
        state, (before, after) = (
            review.positions[number].game,
            review.findings[number - 1 : number + 1],
        )
        colour, move = state.history[-1]
        vertices = state.format_move(move), state.format_move(before.lines[0].move)
        figures = after.chance, after.lead, loss.chance, loss.points
        grade = loss.grade.name.lower()
        moves.append(ReviewedMove(number, colour.letter, *vertices, *figures, grade))
    return moves


def analysis_of(found: request.Analysis) -> Analysis:
    found = found.with_symmetric_moves()
    state, root, curve = found.game, found.root, found.curve
    candidates = tuple(
        Candidate(
            move=state.format_move(each.move),
            visits=each.summary.visits,
            win_rate=each.summary.win_rate,
            lead=each.summary.lead,
            prior=float(found.policy[each.move]),
            variation=tuple(map(state.format_move, each.variation)),
            ownership=_on_board(state, found.ownership_after(each.move)),
            symmetry_of=None if each.symmetry_of is None else state.format_move(each.symmetry_of),
        )
        for each in found.candidates
    )
    komis, chances = map(np.array, curve or ((), ()))
    policy, ownership = _on_board(state, found.policy), _on_board(state, found.ownership)
    figures = root.visits, root.win_rate, root.lead, root.proven
    return Analysis(Game(state.copy()), *figures, candidates, policy, ownership, komis, chances)


def output_of(state: rules_of.Game, raw: RawEvaluation) -> NetworkOutput:
    policy, ownership = _on_board(state, raw.policy), _on_board(state, raw.ownership)
    pass_prior = float(raw.policy[state.pass_move])
    return NetworkOutput((1 + raw.value) / 2, raw.lead, raw.stdev, pass_prior, policy, ownership)


def _on_board(state: rules_of.Game, by_move: np.ndarray) -> np.ndarray:
    return np.array(by_move[: state.points], np.float32).reshape(state.height, state.width)


@dataclass(frozen=True)
class Solution:
    """What is known of a group's life and death. docs/players/solve.md explains each field."""

    status: str  # "alive", "dead", "seki", "ko" or "unsettled"
    move: str
    proved: bool
    result: str  # after best play, so never "unsettled"
    takes_ko_first: str | None
    defender: str | None  # None if no group is in doubt
    target: str | None
    moves: tuple[str, ...]  # all that are proved to work
    wrong_moves: tuple[str, ...] = field(repr=False)
    lines: tuple[tuple[str, ...], ...] = field(repr=False)  # the main line first
    refutations: tuple[tuple[str, ...], ...] = field(repr=False)
    group: tuple[str, ...] = field(repr=False)
    region: tuple[str, ...] = field(repr=False)
    walls: tuple[str, ...] = field(repr=False)
    others: tuple[str, ...] = field(repr=False)  # a stone of each other group at stake
    nodes: int = field(repr=False)
    visits: int = field(repr=False)
