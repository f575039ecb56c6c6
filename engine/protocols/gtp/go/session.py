"""A conversation about Go, and its commands for komi, rules, handicap and counting."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go import coordinates
from engine.games.go.regions import regions
from engine.games.go.rules import Rules, Scoring
from engine.play.go.levels import rank_setting
from engine.play.request import Request
from engine.protocols.gtp import moves
from engine.protocols.gtp.registry import command
from engine.protocols.gtp.session import Session

if TYPE_CHECKING:
    from engine.games.go.game import Go
    from engine.play.go.player import GoPlayer  # noqa: F401  (named in a string)
    from engine.records.tree import Node


class GoSession(Session["Go", "GoPlayer"]):
    """Komi and rules carry over from game to game."""

    def load(self, record: Node, before_move: int | None) -> None:
        from engine.records.go import to_game

        self.game = to_game(record, before_move, self.game.rules, self.game.komi)

    def set_up(self, stones: Iterable[Turn], first: Colour) -> None:
        """Replace the position by one with these stones and no history."""
        old = self.game
        self.game = type(old)(old.width, old.height, old.rules, old.komi, setup=stones, first=first)

    def parse_turns(self, words: tuple[str, ...]) -> list[Turn]:
        if len(words) % 2:
            raise MiaiError("syntax error: colours and vertices come in pairs")
        pairs = zip(words[::2], words[1::2], strict=True)
        return [Turn(Colour.parse(colour), self.game.parse_move(move)) for colour, move in pairs]

    def _prepared(self, game: Go) -> Go:
        if self.settings.forced_komi is not None:
            game.komi = self.settings.forced_komi
        return super()._prepared(game)

    def _empty_board(self, width: int, height: int) -> Go:
        from engine.games.go.game import DEFAULT_KOMI, Go

        if self._game is None:
            return Go(width, height, self.settings.rules, self.settings.komi or DEFAULT_KOMI)
        return Go(width, height, self._game.rules, self._game.komi)


@command()
def reg_genmove(session: GoSession, colour: Colour) -> str:
    """Name the best move, and never resign."""
    best = moves.decide_afresh(session, colour).analysis.candidates[0]
    return session.game.format_move(best.move)


@command("kgs-genmove_cleanup")
def genmove_cleanup(session: GoSession, colour: Colour) -> str:
    game = session.game.with_turn(colour)
    game.rules = replace(game.rules, scoring=Scoring.AREA, friendly_pass=False)
    return moves.play_decision(session, colour, moves.decide(session, game, Request()))


@command()
def komi(session: GoSession, komi: float) -> None:
    if session.settings.forced_komi is None:
        session.game.komi = komi


@command()
def get_komi(session: GoSession) -> str:
    return str(session.game.komi)


@command("kgs-rules")
def kgs_rules(session: GoSession, name: str) -> None:
    session.game.rules = Rules.parse("chinese-kgs" if name.lower() == "chinese" else name)


@command("miai-rank")
def rank(session: GoSession, *words: str) -> str | None:
    """Set the rank to play at, or "off" for full strength. With none given, tell it."""
    if not words:
        return session.player_settings.rank or "off"
    session.player.set_rank(rank_setting(" ".join(words)))
    return None


@command()
def fixed_handicap(session: GoSession, stones: int) -> str:
    game = session.game
    return _place_handicap(session, coordinates.fixed_handicap(stones, game.width, game.height))


@command()
def place_free_handicap(session: GoSession, stones: int) -> str:
    _check_handicap(session, stones)
    return _place_handicap(session, session.player.place_handicap(session.game, stones))


@command()
def set_free_handicap(session: GoSession, *vertices: str) -> None:
    points = [session.game.parse_move(vertex) for vertex in vertices]
    is_list = 2 <= len(set(points)) == len(points) < session.game.points
    if not is_list or session.game.pass_move in points:
        raise MiaiError("bad vertex list")
    _place_handicap(session, points)


def _check_handicap(session: GoSession, stones: int) -> None:
    if session.game.stones().any():
        raise MiaiError("board not empty")
    if not 2 <= stones < session.game.points:
        raise MiaiError("invalid number of stones")


def _place_handicap(session: GoSession, points: list[int]) -> str:
    _check_handicap(session, len(points))
    session.set_up([Turn(Colour.BLACK, point) for point in points], first=Colour.WHITE)
    return " ".join(map(session.game.format_move, points))


@command()
def final_score(session: GoSession) -> str:
    from engine.records.result import Result

    return str(Result.from_lead(session.player.scorer.lead(session.game)))


@command()
def final_status_list(session: GoSession, status: str) -> str:
    game, status = session.game, status.lower()
    if status not in ("alive", "dead", "seki", "dame", "black_territory", "white_territory"):
        raise MiaiError("syntax error: the status is alive, dead or seki")
    stones, (dead, count) = game.stones(), session.player.scorer.count(game)
    empty = (stones == 0) | dead
    points = {
        "alive": ~empty & ~count.seki,
        "dead": dead,
        "seki": count.seki,
        # GNU Go's additions, which GoGui's tools may ask for.
        "dame": (stones == 0) & (count.owner == 0),
        "black_territory": empty & (count.owner == Colour.BLACK),
        "white_territory": empty & (count.owner == Colour.WHITE),
    }[status]
    chains = [chain for kind in (0, *Colour) for chain in regions(points & (stones == kind))]
    return "\n".join(
        " ".join(map(game.format_move, np.flatnonzero(chain).tolist())) for chain in chains
    )
