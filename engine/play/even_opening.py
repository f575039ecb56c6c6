"""The first move of Hex under the swap rule.

The opponent takes whichever side is better, so an opening worth v to Black is worth -|v| to its
player. One tree would chase the highest v. So each cell gets a search of its own, and sequential
halving spends the budget on those nearest to even.
"""

import math
import time

import numpy as np

from engine.games.hex.game import Hex
from engine.play.analyst import Analysis, Analyst
from engine.play.player import Limits
from engine.search.candidates import Candidate

FINALISTS = (16, 8, 4, 2)  # in each round, after one look at every cell


def even_opening(analyst: Analyst, game: Hex, limits: Limits) -> Analysis:
    """Candidates are ranked by evenness, and their values are those of the game without a swap."""
    analyst.look_at(game)
    analyst.start(1)
    overview = analyst.analysis()
    trials = _Trials(analyst, game, limits)
    ranked = trials.first_looks(_distinct_cells(game, limits.bans))
    for played, count in enumerate(FINALISTS):
        ranked[:count] = trials.round(ranked[:count], rounds_left=len(FINALISTS) - played)
    visits = sum(each.summary.visits for each in ranked)
    return overview._replace(root=ranked[0].summary._replace(visits=visits), candidates=ranked)


class _Trials:
    def __init__(self, analyst: Analyst, game: Hex, limits: Limits) -> None:
        self._analyst, self._game, self._limits = analyst, game, limits
        self._policy, self._end = analyst.policy, limits.end_of(limits.budget.usual)

    def first_looks(self, cells: list[int]) -> list[Candidate]:
        """At one cell at least, however short the time."""
        looks: list[Candidate] = []
        for cell in cells:
            if not looks or self._may_go_on():
                looks.append(self._search(cell, 1, math.inf))
        return _evenest_first(looks)

    def round(self, entrants: list[Candidate], rounds_left: int) -> list[Candidate]:
        total = self._limits.visits
        visits = total and max(total // (len(FINALISTS) * len(entrants)), 1)
        seconds = (self._end - time.monotonic()) / (rounds_left * len(entrants))
        return _evenest_first(
            [
                self._search(each.move, visits, seconds) if self._may_go_on() else each
                for each in entrants
            ]
        )

    def _may_go_on(self) -> bool:
        return time.monotonic() < self._end and not self._limits.should_stop()

    def _search(self, cell: int, visits: int | None, seconds: float) -> Candidate:
        deadline = min(time.monotonic() + seconds, self._end)
        after = self._game.copy()
        after.play(cell)
        self._analyst.look_at(after)
        self._analyst.start(visits)
        self._analyst.run(deadline, self._limits.should_stop)
        analysis = self._analyst.analysis(at_most=1)
        root, reply = analysis.root, analysis.candidates[0]
        line, line_visits = (cell, *reply.variation), (root.visits, *reply.variation_visits)
        return Candidate(cell, float(self._policy[cell]), root, 0.0, line, line_visits)


def _evenest_first(candidates: list[Candidate]) -> list[Candidate]:
    """Ties keep their order: of the openings that are solved, the hardest to judge stays first."""
    return sorted(candidates, key=lambda candidate: abs(candidate.summary.value))


def _distinct_cells(game: Hex, bans: np.ndarray | None) -> list[int]:
    """One of each pair under the half turn. Even openings lie near an edge, so those come first."""
    cells = set(range(game.points))
    if bans is not None:
        cells = {cell for cell in cells if not bans[0, cell]} or cells
    last = game.points - 1
    distinct = [cell for cell in cells if cell <= last - cell or last - cell not in cells]

    def from_edge(cell: int) -> int:
        row, column = divmod(cell, game.width)
        return min(row, column, game.height - 1 - row, game.width - 1 - column)

    return sorted(distinct, key=from_edge)
