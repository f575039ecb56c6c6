"""`lz-analyze`, `kata-analyze`, and their forms that end with a move."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.play.request import Bans, Request
from engine.protocols.gtp.moves import decide, play_decision, search_only
from engine.protocols.gtp.registry import command, parse_integer, parse_number
from engine.protocols.gtp.reports import Style, kata_report, lz_report
from engine.protocols.gtp.session import Session

if TYPE_CHECKING:
    from engine.games.game import Game
    from engine.play.request import Analysis

    Dialect = Callable[[Analysis, Style], str]

CENTISECOND = 0.01
IDLE_INTERVAL = 0.1  # the least, in seconds, between reports that can no longer change
EXTRAS = (
    *("ownership", "ownershipStdev", "movesOwnership", "rootInfo", "pvVisits", "pvEdgeVisits"),
    *("movesOwnershipStdev", "noResultValue"),  # accepted, and not reported
)


@dataclass
class Arguments:
    game: Game
    bans: Bans
    style: Style
    interval: float = math.inf  # seconds
    at_least: int = 1
    at_most: int | None = None

    def request(self, session: Session, dialect: Dialect) -> Request:
        return Request(
            bans=self.bans.depths,
            min_candidates=self.at_least,
            max_candidates=self.at_most,
            report=lambda analysis: session.reply.stream(self.text(analysis, dialect)),
            report_every=self.interval,
        )

    def text(self, analysis: Analysis, dialect: Dialect) -> str:
        """Word a report. A player may have asked for more candidates than the client did."""
        analysis = analysis.with_symmetric_moves()
        shown = [
            candidate
            for order, candidate in enumerate(analysis.candidates)
            if candidate.summary.visits or order < self.at_least
        ][: self.at_most]
        return dialect(analysis._replace(candidates=shown), self.style)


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


@command("kata-search_analyze")
def search_analyze(session: Session, *words: str) -> str:
    return _search_analyze(session, _parse(session, words), session.input.is_interrupted)


@command("kata-search_analyze_cancellable")
def search_analyze_cancellable(session: Session, *words: str) -> str:
    return _search_analyze(session, _parse(session, words), session.input.is_waiting)


def _analyze(session: Session, arguments: Arguments, dialect: Dialect) -> None:
    """Analyse until the next line. When a user steps quickly through a game, it does not begin."""
    session.playing_as = None
    session.reply.stream()
    if session.input.is_waiting():
        return
    player, game = session.player, arguments.game
    request = arguments.request(session, dialect)._replace(should_stop=session.input.is_waiting)
    settings = session.player_settings.for_analysis()
    final = player.outcome(game) or player.analyst.analyse(
        *player.roots.prepare(player.analyst, game, request, settings)
    )
    if not session.input.is_waiting():  # it ended by itself, as it does with a proof
        _repeat(session, arguments.text(final, dialect), max(arguments.interval, IDLE_INTERVAL))


def _repeat(session: Session, report: str, interval: float) -> None:
    """Send a report again and again, since controllers expect some until their next line."""
    due = time.monotonic()
    while not session.input.is_waiting():
        if time.monotonic() >= due:
            session.reply.stream(report)
            due = time.monotonic() + interval
        time.sleep(CENTISECOND)


def _genmove_analyze(session: Session, arguments: Arguments, dialect: Dialect) -> str:
    session.reply.stream()
    game = session.position_for(arguments.game.to_move)
    decision = decide(session, game, arguments.request(session, dialect))
    session.reply.stream(arguments.text(decision.analysis, dialect))
    return "play " + play_decision(session, game.to_move, decision)


def _search_analyze(session: Session, arguments: Arguments, should_stop: Callable[[], bool]) -> str:
    session.reply.stream()
    request = arguments.request(session, kata_report)._replace(should_stop=should_stop)
    move, analysis = search_only(session, arguments.game.to_move, request)
    session.reply.stream(arguments.text(analysis, kata_report))
    return f"play {move}"


def _parse(session: Session, given: tuple[str, ...]) -> Arguments:
    """Read `[colour] [interval] [key value ...]`."""
    words, game = list(given), session.game
    with contextlib.suppress(MiaiError, IndexError):
        game = game.with_turn(Colour.parse(words[0]))
        words.pop(0)
    if words and not words[0][0].isalpha():
        words.insert(0, "interval")
    settings = session.player_settings
    arguments = Arguments(
        game, Bans(game), Style((), settings.viewpoint, settings.variation_length)
    )
    while words:
        key = words.pop(0)
        count = 3 if key in ("avoid", "allow") else 1
        if len(words) < count:
            raise MiaiError(f"syntax error: {key[:40]} lacks a value")
        _apply(arguments, key, *words[:count])
        del words[:count]
    return arguments


def _apply(arguments: Arguments, key: str, value: str, vertices: str = "", depth: str = "") -> None:
    if key == "interval":
        arguments.interval = max(parse_number(value), 1) * CENTISECOND
    elif key == "minmoves":
        arguments.at_least = max(parse_integer(value), 1)
    elif key == "maxmoves":
        arguments.at_most = max(parse_integer(value), 1)
    elif key in ("avoid", "allow"):
        named = [arguments.game.parse_move(vertex) for vertex in vertices.split(",") if vertex]
        moves = [move for move in named if move <= arguments.game.pass_move]  # no search has a swap
        restrict = arguments.bans.avoid if key == "avoid" else arguments.bans.allow
        restrict(Colour.parse(value), moves, parse_integer(depth))
    elif key not in EXTRAS:
        raise MiaiError(f"syntax error: unknown key {key[:40]!r}")
    elif value.lower() not in ("true", "false"):
        raise MiaiError(f"syntax error: {key} must be true or false")
    elif value.lower() == "true":
        arguments.style = arguments.style._replace(extras=(*arguments.style.extras, key))
