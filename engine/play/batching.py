"""Many short searches at once, so that together they fill a GPU's batches.

A young tree offers a leaf or two at a time. One thread goes round the searches, and for each
receives its last leaves and sends the next to the device's queue. A thread for each search would
spend its time waiting for the GIL.
"""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from engine.evaluation.cache import EvaluationCache
from engine.games.game import Game
from engine.networks.gpu.queue import queued
from engine.networks.network import Network
from engine.play.analyst import Analyst, RunningSearch
from engine.play.clock import Budget
from engine.play.request import Analysis, Request
from engine.play.settings import MEGABYTE, PlayerSettings
from engine.search.tree import Tree

SHORT_VISITS = 1024  # what a small analyst's tree holds
SHORT_SECONDS = 0.5  # a longer search fills a GPU's batches by itself
MOST_SMALL_ANALYSTS = 64
SMALL_ANALYST_MEMORY = 6 * MEGABYTE  # its tree, averages and buffers on 19x19
# Of the memory for trees. A tree needs half of its own only while it is copied, so four large ones
# that take turns leave this much unused.
SMALL_ANALYSTS_SHARE = 3 / 8


def shares_batches(network: Network, settings: PlayerSettings) -> bool:
    """Tell whether searches gain by it. Rollouts and a learned model keep the CPU busy anyway."""
    return not (network.calls_overlap or network.learned_model or settings.evaluation.rollout_share)


def small_analysts(
    network: Network, settings: PlayerSettings, cache: EvaluationCache
) -> list[Analyst]:
    """Make as many as the memory allows. One that is never used takes none."""
    count = int(SMALL_ANALYSTS_SHARE * settings.tree_memory / SMALL_ANALYST_MEMORY)
    memory = Tree.memory_for(settings.search, SHORT_VISITS)
    network, settings = queued(network), replace(settings, threads=1)
    return [
        Analyst(network, settings, cache, memory) for _ in range(min(count, MOST_SMALL_ANALYSTS))
    ]


def analyse_many(
    analyst: Analyst, games: Sequence[Game], request: Request
) -> Iterator[tuple[int, Analysis]]:
    """Search each position, and yield its index with its analysis, in any order.

    The request's budget is for each one. A game that is over is evaluated, and not searched.
    """
    network, settings = analyst.network, analyst.settings
    if games and not network.calls_overlap:  # a GPU plans for the board before the clock starts
        network.prepare(games[0].width, games[0].height)
    seconds = (request.budget or Budget()).longest
    is_short = (request.visits or math.inf) <= SHORT_VISITS or seconds <= SHORT_SECONDS
    shares = is_short and len(games) > 1 and shares_batches(network, settings)
    if shares and len(idle := small_analysts(network, settings, analyst.cache)) > 1:
        return _in_steps(idle, games, request._replace(reuses_tree=False))
    return enumerate(analyst.analyse(game, _for(game, request)) for game in games)


def _for(game: Game, request: Request) -> Request:
    return (
        request._replace(visits=1, least_visits=0, reuses_tree=False) if game.is_over else request
    )


class _Member(NamedTuple):
    number: int
    analyst: Analyst
    search: RunningSearch
    began: float  # on the clock of `_in_steps`


def _in_steps(
    idle: list[Analyst], games: Sequence[Game], request: Request
) -> Iterator[tuple[int, Analysis]]:
    """The searches under way share the time evenly, so all take no longer than one by one."""
    waiting, members = deque(enumerate(games)), deque[_Member]()
    clock, then, seconds = 0.0, time.monotonic(), (request.budget or Budget()).longest
    while waiting or members:
        while waiting and idle:
            (index, game), analyst = waiting.popleft(), idle.pop()
            members.append(_Member(index, analyst, analyst.begin(game, _for(game, request)), clock))
            members[-1].search.step()
        index, analyst, search, began = members[0]
        search.receive()
        now = time.monotonic()
        clock, then = clock + (now - then) / len(members), now
        is_late = clock - began > seconds and search.visits >= request.least_visits
        if is_late or search.is_finished or request.should_stop():
            yield index, search.analysis()
            idle.append(members.popleft().analyst)
        else:
            search.step()
            members.rotate(-1)
