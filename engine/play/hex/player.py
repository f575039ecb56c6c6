"""Hex's player: whether to swap, how to open against a swap, and when to resign."""

import math
import time

import numpy as np

from engine.games.colour import Colour
from engine.games.hex.game import Hex
from engine.play.analyst import Analyst
from engine.play.clock import Budget
from engine.play.player import Decision, Player
from engine.play.request import Analysis, Request
from engine.search.candidates import Candidate

WARM_UP_SIZE = 9  # a smaller board could be solved with no search

FINALISTS = (16, 8, 4, 2)  # in each round, after one look at every cell


class HexPlayer(Player[Hex]):
    def _decide(self, game: Hex, request: Request) -> Decision:
        may_swap = self.settings.swap != "off"
        if may_swap and game.to_move is Colour.BLACK and not game.stones().any():
            analysis = _even_opening(self.analyst, game, request)
        else:
            analysis = super()._decide(game, request).analysis  # led by the move that was drawn
        if may_swap and _faces_opening(game) and _favours_black(analysis):
            by_pieces = self.settings.swap == "pieces" and game.width == game.height
            return Decision(game.swap_pieces if by_pieces else game.swap_sides, analysis)
        return Decision(analysis.candidates[0].move, analysis)

    def _move_after_the_end(self, game: Hex) -> None:
        """Resign, as the tools of Hex expect once a chain is complete."""

    def _small_game(self) -> Hex:
        game = Hex(self._warm_up_size(WARM_UP_SIZE))
        game.play(0)
        return game


def _faces_opening(game: Hex) -> bool:
    """Tell whether White may swap. A lone white stone shows that this has happened already."""
    is_black_stone = game.can_swap and game.history[0].colour is Colour.BLACK
    return is_black_stone and game.to_move is Colour.WHITE


def _favours_black(analysis: Analysis) -> bool:
    """Tell whether Black is ahead. On a rectangle the nearer edges win, whoever starts."""
    game = analysis.game
    if game.width != game.height:
        return game.height < game.width
    return analysis.candidates[0].summary.value > 0


def _even_opening(analyst: Analyst, game: Hex, request: Request) -> Analysis:
    """Rank the first moves by evenness. Their values are those of the game without a swap.

    The opponent takes whichever side is better, so an opening worth v to Black is worth -|v| to its
    player. One tree would chase the highest v. So each cell gets a search of its own, and
    sequential halving spends the budget on those nearest to even.
    """
    overview = analyst.begin(game, Request(visits=1)).analysis()
    budget = request.budget or Budget()
    end = request._replace(budget=budget.capped(budget.usual)).deadline()

    def may_go_on() -> bool:
        return time.monotonic() < end and not request.should_stop()

    def search(cell: int, visits: int | None, seconds: float) -> Candidate:
        after, seconds = game.copy(), max(min(seconds, end - time.monotonic()), 0.0)
        after.play(cell)
        limits = Request(visits, Budget(seconds, seconds), should_stop=request.should_stop)
        _, root, (reply,), *_ = analyst.analyse(after, limits._replace(max_candidates=1))
        line, line_visits = (cell, *reply.variation), (root.visits, *reply.variation_visits)
        return Candidate(cell, float(overview.policy[cell]), root, 0.0, line, line_visits)

    first, *others = _distinct_cells(game, request.bans)
    looks = [search(first, 1, math.inf)]  # however short the time
    ranked = _evenest_first(looks + [search(cell, 1, math.inf) for cell in others if may_go_on()])
    for played, count in enumerate(FINALISTS):
        entrants = ranked[:count]
        visits = request.visits and max(request.visits // (len(FINALISTS) * len(entrants)), 1)
        seconds = (end - time.monotonic()) / ((len(FINALISTS) - played) * len(entrants))
        ranked[:count] = _evenest_first(
            [search(each.move, visits, seconds) if may_go_on() else each for each in entrants]
        )
    root = ranked[0].summary._replace(visits=sum(each.summary.visits for each in ranked))
    return overview._replace(root=root, candidates=ranked)


def _evenest_first(candidates: list[Candidate]) -> list[Candidate]:
    """Ties keep their order: of the openings that are solved, the hardest to judge stays first."""
    return sorted(candidates, key=lambda candidate: abs(candidate.summary.value))


def _distinct_cells(game: Hex, bans: np.ndarray | None) -> list[int]:
    """List one cell of each pair under the half turn. Those near an edge are evenest, and first."""
    cells = set(range(game.points))
    if bans is not None:
        cells = {cell for cell in cells if not bans[0, cell]} or cells
    last = game.points - 1
    distinct = [cell for cell in cells if cell <= last - cell or last - cell not in cells]

    def from_edge(cell: int) -> int:
        row, column = divmod(cell, game.width)
        return min(row, column, game.height - 1 - row, game.width - 1 - column)

    return sorted(distinct, key=from_edge)
