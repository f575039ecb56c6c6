"""Searching every position of a game, and then its biggest mistakes again."""

import math
from collections.abc import Callable
from typing import NamedTuple

from engine.games.game import Game
from engine.networks.contract import Contract
from engine.play.analyst import Analyst
from engine.play.batching import analyse_many
from engine.play.clock import Budget
from engine.play.request import Request
from engine.play.settings import PlayerSettings
from engine.tools.review.findings import (
    BIGGEST,
    MAX_LINES,
    Finding,
    Loss,
    biggest,
    finding_of,
    losses_of,
)
from engine.tools.review.positions import MainLine, Position

SECOND_LOOK = 4  # times the effort of the first


class Effort(NamedTuple):
    """How long a position is searched. The default is a time, which suits any machine."""

    seconds: float = 0.25
    visits: int | None = 1000
    least_visits: int = 8  # however long they take
    second_looks: int = 2 * BIGGEST  # a mistake has a position before it and one after

    @staticmethod
    def of(settings: PlayerSettings) -> "Effort":
        """The usual effort, or the user's limits, which then leave nothing for second looks."""
        if settings.visits is None and settings.move_time is None:
            return Effort()
        seconds = math.inf if settings.move_time is None else settings.move_time
        return Effort(seconds, settings.visits, least_visits=0, second_looks=0)

    def request(self, times: float = 1) -> Request:
        """The request for one search with so many times this effort."""
        return Request(
            self.visits and math.ceil(times * self.visits),
            Budget(times * self.seconds, times * self.seconds),
            least_visits=math.ceil(times * self.least_visits),
            advantage=0.0,
            max_candidates=MAX_LINES,
            prunes_symmetries=False,  # or the twin of the best move would count as another
        )

    def searches(self, line: MainLine) -> int:
        """The most searches that a game can take."""
        return len(line.positions) + min(self.second_looks, len(line.positions))


class Review(NamedTuple):
    """A game with all that was found in it. All goes by move number, and 0 is the start."""

    positions: list[Position]
    findings: list[Finding]
    losses: dict[int, Loss]
    contract: Contract
    fault: str  # as in `MainLine`

    @property
    def has_lead(self) -> bool:
        return self.positions[0].game.has_score and "score" in self.contract.heads

    @property
    def method(self) -> str:
        visits = sorted(finding.visits for finding in self.findings if not finding.proven) or [1]
        network = f'the network "{self.contract.name}"' if self.contract.name else "its network"
        return f"{network} and about {visits[len(visits) // 2]:,} visits a move"


def study(
    analyst: Analyst, line: MainLine, effort: Effort, searched: Callable[[], object]
) -> Review:
    """Review a game, and call `searched` after each search."""
    analyst.forget(reseed=True)  # with a seed, a review must not depend on the one before
    positions, games = line.positions, [position.game for position in line.positions]
    findings = search_all(analyst, games, effort.request(), searched)
    seen_twice: set[int] = set()
    for _ in range(effort.second_looks):
        # A deeper search may clear a move and accuse its neighbour, so the list is made anew.
        suspects = biggest(losses_of(positions, findings))
        due = [n for move in suspects for n in (move - 1, move) if n not in seen_twice]
        if not due:
            break
        longer = effort.request(SECOND_LOOK)
        [findings[due[0]]] = search_all(analyst, [games[due[0]]], longer, searched)
        seen_twice.add(due[0])
    losses = losses_of(positions, findings)
    return Review(positions, findings, losses, analyst.network.contract, line.fault)


def search_all(
    analyst: Analyst, games: list[Game], request: Request, searched: Callable[[], object]
) -> list[Finding]:
    """Search these positions, and call `searched` after each."""
    found = {}
    for index, analysis in analyse_many(analyst, games, request):
        found[index] = finding_of(analysis, has_knowledge=not analyst.settings.network_only)
        searched()
    return [found[index] for index in range(len(games))]
