"""Commands that set up the position: board, moves, handicap, rules and SGF files."""

from __future__ import annotations

import re
from pathlib import Path

from engine.errors import IllegalMoveError, MiaiError
from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go import coordinates
from engine.games.go.rules import Rules
from engine.protocols.gtp.registry import command, parse_integer
from engine.protocols.gtp.session import Session


@command("boardsize", "rectangular_boardsize")
def boardsize(session: Session, width: int, height: int | None = None) -> None:
    try:
        session.new_game(width, width if height is None else height)
    except MiaiError:
        raise MiaiError("unacceptable size") from None


@command()
def clear_board(session: Session) -> None:
    session.new_game(session.game.width, session.game.height)


@command()
def komi(session: Session, komi: float) -> None:
    session.game.komi = komi


@command()
def get_komi(session: Session) -> str:
    return str(session.game.komi)


@command("kata-set-rules")
def set_rules(session: Session, first_word: str, *more: str) -> None:
    session.game.rules = Rules.parse(" ".join([first_word, *more]))


@command("kgs-rules")
def kgs_rules(session: Session, name: str) -> None:
    session.game.rules = Rules.parse("chinese-kgs" if name.lower() == "chinese" else name)


@command()
def play(session: Session, colour: Colour, vertex: str) -> None:
    if vertex.lower() == "resign":  # some controllers relay it
        session.playing_as = None
        return
    try:
        session.game.play(session.game.parse_move(vertex), colour)
    except IllegalMoveError:
        raise MiaiError("illegal move") from None


@command("undo", "gg-undo")
def undo(session: Session, moves: int = 1) -> None:
    if not 0 <= moves <= len(session.game.history):
        raise MiaiError("cannot undo")
    for _ in range(moves):
        session.game.undo()
    session.playing_as = None


@command()
def showboard(session: Session) -> str:
    return f"\n{session.game}"


@command()
def fixed_handicap(session: Session, stones: int) -> str:
    game = session.game
    return _place_handicap(session, coordinates.fixed_handicap(stones, game.width, game.height))


@command()
def place_free_handicap(session: Session, stones: int) -> str:
    _check_handicap(session, stones)
    return _place_handicap(session, session.player.place_handicap(session.game, stones))


@command()
def set_free_handicap(session: Session, *vertices: str) -> None:
    points = [session.game.parse_move(vertex) for vertex in vertices]
    is_list = 2 <= len(set(points)) == len(points) < session.game.points
    if not is_list or session.game.pass_move in points:
        raise MiaiError("bad vertex list")
    _place_handicap(session, points)


def _check_handicap(session: Session, stones: int) -> None:
    if session.game.stones().any():
        raise MiaiError("board not empty")
    if not 2 <= stones < session.game.points:
        raise MiaiError("invalid number of stones")


def _place_handicap(session: Session, points: list[int]) -> str:
    _check_handicap(session, len(points))
    session.set_up([Turn(Colour.BLACK, point) for point in points], first=Colour.WHITE)
    return " ".join(map(session.game.format_move, points))


@command()
def loadsgf(session: Session, file: str, *more: str) -> str:
    from engine.records import sgf
    from engine.records.go import to_game

    words, before_move = [file, *more], None
    if more and re.fullmatch(r"-?[0-9]+", more[-1]) and not _is_file(words):
        before_move = parse_integer(words.pop())
    try:
        record = sgf.read(_path(words))[0]
        session.game = to_game(record, before_move, session.game.rules, session.game.komi)
    except MiaiError as error:
        raise MiaiError(f"cannot load file: {error}") from None
    session.playing_as = None
    return session.game.to_move.name.lower()


@command()
def printsgf(session: Session, *file: str) -> str:
    from engine.records import sgf
    from engine.records.go import from_game

    if file in ((), ("-",)):
        return sgf.serialise(from_game(session.game), wrap=False).strip()
    sgf.write(_path(list(file)), from_game(session.game))
    return ""


def _path(words: list[str]) -> Path:
    """GTP has no quoting, but paths have spaces, and some controllers quote them all the same."""
    return Path(" ".join(words).strip('"'))


def _is_file(words: list[str]) -> bool:
    try:
        return _path(words).is_file()
    except OSError:
        return False
