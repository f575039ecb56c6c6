"""GTP's standard commands about the engine itself, the board and SGF files, in any game."""

from __future__ import annotations

import re
import sys
from pathlib import Path

from engine.errors import IllegalMoveError, MiaiError
from engine.games.colour import Colour
from engine.protocols.gtp.registry import command, parse_integer
from engine.protocols.gtp.session import Session


@command()
def protocol_version(session: Session) -> str:
    return "2"


@command()
def name(session: Session) -> str:
    return session.settings.name


@command()
def version(session: Session) -> str:
    return session.settings.version


@command()
def known_command(session: Session, name: str) -> str:
    return "true" if name in session.commands else "false"


@command()
def list_commands(session: Session) -> str:
    return "\n".join(sorted(session.commands))


@command("quit")
def quit_(session: Session) -> None:
    session.has_quit = True


@command("stop", "kgs-game_over", "cgos-gameover")
def stop(session: Session, *ignored: str) -> None:
    """End pondering. Any line ends an analysis."""
    session.playing_as = None


@command()
def clear_cache(session: Session) -> None:
    """Forget earlier searches. With a seed, what follows depends on nothing that came before."""
    session.player.forget(reseed=session.player_settings.seed is not None)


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
def play(session: Session, colour: Colour, vertex: str) -> None:
    if vertex.lower() in ("resign", "forfeit"):  # some controllers relay them
        session.playing_as = None
        return
    try:
        session.game.play(session.game.parse_move(vertex), colour)
    except IllegalMoveError:
        raise MiaiError("illegal move") from None


@command("undo", "gg-undo")
def undo(session: Session, moves: int = 1) -> None:
    session.game.undo(moves)
    session.playing_as = None


@command()
def showboard(session: Session) -> str:
    return f"\n{session.game}"


@command()
def final_score(session: Session) -> str:
    from engine.records.result import Result

    if (result := Result.of(session.game)) is None:
        raise MiaiError("cannot score")
    return str(result)


@command()
def loadsgf(session: Session, file: str, *more: str) -> str:
    from engine.records.reader import read_first

    words, before_move = [file, *more], None
    if more and re.fullmatch(r"-?[0-9]+", more[-1]) and not _is_file(words):
        before_move = parse_integer(words.pop())
    try:
        record = read_first(_path(words))
        session.load(record.root, before_move)
    except MiaiError as error:
        raise MiaiError(f"cannot load file: {error}") from None
    for sentence in record.assumptions(session.game):
        print(f"Miai: loadsgf: {sentence}", file=sys.stderr, flush=True)
    session.playing_as = None
    return session.game.to_move.name.lower()


@command()
def printsgf(session: Session, *file: str) -> str:
    from engine.records import sgf
    from engine.records.games import from_game

    if file in ((), ("-",)):
        return sgf.serialise(from_game(session.game), wrap=False).strip()
    path = _path(list(file))
    if session.comment and path.suffix.lower() != ".sgf" and _is_file(list(file)):
        raise MiaiError(
            f"will not overwrite {path}, as the name may go on past the #: end it in .sgf"
        )
    sgf.write(path, from_game(session.game))
    return ""


def _path(words: list[str]) -> Path:
    """GTP has no quoting, but paths have spaces, and some controllers quote them all the same."""
    return Path(" ".join(words).strip('"'))


def _is_file(words: list[str]) -> bool:
    try:
        return _path(words).is_file()
    except OSError:
        return False


@command("gogui-interrupt")
def interrupt(session: Session) -> None:
    """Promise, by being listed, that the line "# interrupt" stops a search."""
