"""Commands that set up a game of Go: komi, rules and handicap."""

from __future__ import annotations

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go import coordinates
from engine.games.go.rules import Rules
from engine.protocols.gtp.registry import command
from engine.protocols.gtp.session import GoSession


@command()
def komi(session: GoSession, komi: float) -> None:
    session.game.komi = komi


@command()
def get_komi(session: GoSession) -> str:
    return str(session.game.komi)


@command("kata-set-rules")
def set_rules(session: GoSession, first_word: str, *more: str) -> None:
    session.game.rules = Rules.parse(" ".join([first_word, *more]))


@command("kgs-rules")
def kgs_rules(session: GoSession, name: str) -> None:
    session.game.rules = Rules.parse("chinese-kgs" if name.lower() == "chinese" else name)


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
