"""`lz-analyze`, `kata-analyze`, and their forms that end with a move."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.play.bans import Bans
from engine.protocols.gtp.moves import decide, play_decision
from engine.protocols.gtp.registry import command, parse_integer, parse_number
from engine.protocols.gtp.reports import kata_report, lz_report
from engine.protocols.gtp.session import Session

if TYPE_CHECKING:
    from engine.games.game import Game
    from engine.play.analyst import Analysis

    Dialect = Callable[[Analysis, Collection[str]], str]

CENTISECOND = 0.01
IDLE_INTERVAL = 0.1  # the least, in seconds, between reports that can no longer change
MAX_REPORTING_SHARE = 0.1  # of the time, however short an interval is asked for
EXTRAS = (
    *("ownership", "ownershipStdev", "movesOwnership", "rootInfo", "pvVisits", "pvEdgeVisits"),
    *("movesOwnershipStdev", "noResultValue"),  # accepted, and not reported
)


@dataclass
class Request:
    game: Game
    bans: Bans
    interval: float = math.inf  # seconds
    at_least: int = 1
    at_most: int | None = None
    extras: set[str] = field(default_factory=set)


@command("lz-analyze")
def lz_analyze(session: Session, *words: str) -> None:
    _analyze(session, _parse(session, words), lz_report)


@command("kata-analyze")
def kata_analyze(session: Session, *words: str) -> None:
    _analyze(session, _parse(session, words), kata_report)


@command("lz-genmove_analyze")
def lz_genmove_analyze(session: Session, *words: str) -> str:
    return _genmove_analyze(session, _parse(session, words), lz_report)


@command("kata-genmove_analyze")
def kata_genmove_analyze(session: Session, *words: str) -> str:
    return _genmove_analyze(session, _parse(session, words), kata_report)


def _analyze(session: Session, request: Request, dialect: Dialect) -> None:
    """Any input ends it, so when a user steps quickly through a game it does not even begin."""
    session.playing_as = None
    session.reply.stream()
    if session.input.is_waiting():
        return
    final = session.player.outcome(request.game) or _search(session, request, dialect)
    if final:
        _repeat(session, dialect(final, request.extras), max(request.interval, IDLE_INTERVAL))


def _search(session: Session, request: Request, dialect: Dialect) -> Analysis | None:
    """Returns the findings if it ended by itself, as it does with a proof."""
    analyst, report = session.player.analyst, _Reporter(session, request, dialect)

    def should_stop() -> bool:
        if session.input.is_waiting():
            return True
        report()
        return False

    analyst.look_at(request.game)
    priors = analyst.widened(session.player_settings.wide_root_noise)
    analyst.start(priors=priors, bans=request.bans.depths)
    analyst.run(should_stop=should_stop)
    if session.input.is_waiting():
        return None
    return analyst.analysis(request.at_least, request.at_most)


def _repeat(session: Session, report: str, interval: float) -> None:
    """Controllers expect an analysis to go on until their next line."""
    due = time.monotonic()
    while not session.input.is_waiting():
        if time.monotonic() >= due:
            session.reply.stream(report)
            due = time.monotonic() + interval
        time.sleep(CENTISECOND)


def _genmove_analyze(session: Session, request: Request, dialect: Dialect) -> str:
    session.reply.stream()
    game = session.position_for(request.game.to_move)
    report = _Reporter(session, request, dialect)
    decision = decide(session, game, report, request.bans.depths)
    final = decision.analysis._replace(candidates=decision.analysis.candidates[: request.at_most])
    session.reply.stream(dialect(final, request.extras))
    return "play " + play_decision(session, game.to_move, decision)


class _Reporter:
    def __init__(self, session: Session, request: Request, dialect: Dialect) -> None:
        self._session, self._request, self._dialect = session, request, dialect
        self._due = time.monotonic() + request.interval

    def __call__(self) -> None:
        began, request, analyst = time.monotonic(), self._request, self._session.player.analyst
        if began < self._due or analyst.tree.visits[0] <= 1:
            return
        # To choose an opening for the swap rule, the player searches other positions.
        if np.array_equal(analyst.game.stones(), request.game.stones()):
            analysis = analyst.analysis(request.at_least, request.at_most)
            self._session.reply.stream(self._dialect(analysis, request.extras))
            cost = time.monotonic() - began
            self._due = began + max(request.interval, cost / MAX_REPORTING_SHARE)


def _parse(session: Session, arguments: tuple[str, ...]) -> Request:
    """[colour] [interval] [key value ...]"""
    words, game = list(arguments), session.game
    with contextlib.suppress(MiaiError, IndexError):
        game = game.with_turn(Colour.parse(words[0]))
        words.pop(0)
    if words and not words[0][0].isalpha():
        words.insert(0, "interval")
    request = Request(game, Bans(game))
    while words:
        key = words.pop(0)
        count = 3 if key in ("avoid", "allow") else 1
        if len(words) < count:
            raise MiaiError(f"syntax error: {key[:40]} lacks a value")
        _apply(request, key, *words[:count])
        del words[:count]
    return request


def _apply(request: Request, key: str, value: str, vertices: str = "", depth: str = "") -> None:
    if key == "interval":
        request.interval = max(parse_number(value), 1) * CENTISECOND
    elif key == "minmoves":
        request.at_least = max(parse_integer(value), 1)
    elif key == "maxmoves":
        request.at_most = max(parse_integer(value), 1)
    elif key in ("avoid", "allow"):
        named = [request.game.parse_move(vertex) for vertex in vertices.split(",") if vertex]
        moves = [move for move in named if move <= request.game.pass_move]  # no search has a swap
        restrict = request.bans.avoid if key == "avoid" else request.bans.allow
        restrict(Colour.parse(value), moves, parse_integer(depth))
    elif key not in EXTRAS:
        raise MiaiError(f"syntax error: unknown key {key[:40]!r}")
    elif value.lower() not in ("true", "false"):
        raise MiaiError(f"syntax error: {key} must be true or false")
    elif value.lower() == "true":
        request.extras.add(key)
