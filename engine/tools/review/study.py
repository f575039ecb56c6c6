"""Searching every position of a game, and then its biggest mistakes again."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from engine.games.game import Game
from engine.networks.contract import Contract
from engine.play.analyst import Analyst
from engine.play.settings import PlayerSettings
from engine.play.team import SHORT_VISITS, needs_team, new_team
from engine.tools.review.findings import Finding, finding_of
from engine.tools.review.mistakes import BIGGEST, Loss, biggest, losses_of
from engine.tools.review.positions import MainLine, Position

SECOND_LOOK = 4  # times the effort of the first
SHORT_SECONDS = 0.5  # a longer search fills a GPU's batches by itself


class Effort(NamedTuple):
    """For one position. The default is a time, so that it suits any machine and network."""

    seconds: float = 0.25
    visits: int | None = 1000
    least_visits: int = 8  # however long they take
    second_looks: int = 2 * BIGGEST  # a mistake has a position before it and one after

    @staticmethod
    def of(settings: PlayerSettings) -> "Effort":
        """A user's limits hold for every position, which leaves nothing for second looks."""
        if settings.visits is None and settings.move_time is None:
            return Effort()
        seconds = math.inf if settings.move_time is None else settings.move_time
        return Effort(seconds, settings.visits, least_visits=0, second_looks=0)

    @property
    def is_short(self) -> bool:
        return (self.visits or math.inf) <= SHORT_VISITS or self.seconds <= SHORT_SECONDS

    def searches(self, line: MainLine) -> int:
        """The most that a game can take."""
        return len(line.positions) + min(self.second_looks, len(line.positions))


class Review(NamedTuple):
    """Lists and losses are by move number, and 0 is the start."""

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
    """`searched` is called after each search."""
    analyst.forget(reseed=True)  # with a seed, a review must not depend on the one before
    positions, found = line.positions, {}
    for number, finding in _first_looks(analyst, [each.game for each in positions], effort):
        found[number] = finding
        searched()
    findings = [found[number] for number in range(len(positions))]
    seen_twice: set[int] = set()
    for _ in range(effort.second_looks):
        # A deeper search may clear a move and accuse its neighbour, so the list is made anew.
        suspects = biggest(losses_of(positions, findings))
        due = [n for move in suspects for n in (move - 1, move) if n not in seen_twice]
        if not due:
            break
        findings[due[0]] = _search(analyst, positions[due[0]].game, effort, SECOND_LOOK)
        seen_twice.add(due[0])
        searched()
    losses = losses_of(positions, findings)
    return Review(positions, findings, losses, analyst.network.contract, line.fault)


def _first_looks(
    analyst: Analyst, games: list[Game], effort: Effort
) -> Iterator[tuple[int, Finding]]:
    """Each with the number of its position, in any order."""
    network, settings = analyst.network, analyst.settings
    if not network.calls_overlap:  # a GPU plans for the board before the clock starts
        network.prepare(games[0].width, games[0].height)
    is_joint = effort.is_short and needs_team(network, settings)
    if is_joint and len(team := new_team(network, settings, analyst.cache)) > 1:
        return _search_jointly(team, games, effort)
    return enumerate(_search(analyst, game, effort) for game in games)


@dataclass
class _Look:
    number: int
    analyst: Analyst
    began: float  # on the clock of `_search_jointly`
    has_root: bool = False


def _search_jointly(
    idle: list[Analyst], games: list[Game], effort: Effort
) -> Iterator[tuple[int, Finding]]:
    """The searches under way share the time evenly, so a game takes no longer than one by one."""
    waiting, looks = deque(enumerate(games)), deque[_Look]()
    clock, then = 0.0, time.monotonic()
    while waiting or looks:
        while waiting and idle:
            number, game = waiting.popleft()
            looks.append(_Look(number, idle.pop(), clock))
            looks[-1].analyst.send_root(game)
        look = looks[0]
        analyst = look.analyst
        analyst.receive()
        if not look.has_root:
            analyst.drop_tree()
            analyst.start(effort.visits)
            look.has_root = True
        now = time.monotonic()
        clock, then = clock + (now - then) / len(looks), now
        is_late = clock - look.began > effort.seconds
        has_enough = is_late and analyst.tree.visits[0] >= effort.least_visits
        if has_enough or analyst.game.is_over or analyst.tree.is_finished:
            yield look.number, finding_of(analyst)
            idle.append(looks.popleft().analyst)
        else:
            analyst.send_leaves()
            looks.rotate(-1)


def _search(analyst: Analyst, game: Game, effort: Effort, times: int = 1) -> Finding:
    deadline = time.monotonic() + times * effort.seconds

    def is_done() -> bool:
        return time.monotonic() > deadline and analyst.tree.visits[0] >= times * effort.least_visits

    if game.is_over:
        analyst.drop_tree()
    analyst.look_at(game)
    analyst.start(effort.visits and times * effort.visits)
    if not game.is_over:
        analyst.run(should_stop=is_done)
    return finding_of(analyst)
