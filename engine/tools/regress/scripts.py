"""GoGui's .tst scripts: GTP commands, where a line `#? [...]` gives the answer to the last one."""

import collections
import re
from pathlib import Path
from typing import NamedTuple

from engine.errors import MiaiError
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.games.hex.game import Hex
from engine.records.encoding import decode
from engine.tools.regress.position import Position
from engine.tools.regress.questions import Entry, Problem, Reply, Unreadable
from engine.tools.regress.script_board import BOARD_COMMANDS, ScriptBoard
from engine.tools.regress.script_questions import GENMOVES, parse_pattern, translate

MAX_BYTES = 2**20
MAX_COMMANDS = 10_000

_BENZENE = re.compile(r"dfpn-|dfs-|vc-|mohex-|hexgui-|param_(?:dfpn|mohex|solver|wolve)")
_IDLE = ("quit", "showboard", *GENMOVES)  # pointless without an answer


class _Line(NamedTuple):
    label: str  # the test's number, or else the line's
    words: list[str]
    is_numbered: bool = False
    answer: str | None = None


class Script(NamedTuple):
    entries: list[Entry]
    loaded: set[Path]  # the records that it reads


def read_script(path: Path, name: str, rules: Rules, game: str | None = None) -> Script:
    """Read a script's tests, each named name:NUMBER. `game` serves if it shows none of its own."""
    category = name.rpartition(".")[0] or name
    try:
        lines = _lines(read_text(path))
    except MiaiError as error:
        return Script([Unreadable(name, category, str(error))], set())
    board = _board([line.words for line in lines if line.words], path.parent, rules, game)
    entries: list[Entry] = []
    commands: tuple[str, ...] = ()
    uses: collections.Counter[str] = collections.Counter()
    for line in lines:
        command = line.words[0] if line.words else ""
        is_test = line.is_numbered and (command in GENMOVES or command not in BOARD_COMMANDS)
        if is_test or line.answer is not None:
            uses[line.label] += 1
            repeat = f"#{uses[line.label]}" if uses[line.label] > 1 else ""
            entries.append(_test(f"{name}:{line.label}{repeat}", category, line, board, commands))
        elif command not in BOARD_COMMANDS and command not in _IDLE:
            commands += (" ".join(line.words),)
        if line.words:
            board.follow(line.words)
    return Script(entries or [Unreadable(name, category, "it has no tests")], board.loaded)


def read_text(path: Path) -> str:
    try:
        if not path.is_file():
            raise MiaiError("not a file")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise MiaiError(str(error.strerror)) from None
    if len(data) > MAX_BYTES:
        raise MiaiError(f"it is larger than {MAX_BYTES:,} bytes")
    # The decoder tells unmarked UTF-16 by SGF's brackets. Without them, its zeros are left.
    return decode(data).replace("\ufeff", "").replace("\0", "")


def _lines(text: str) -> list[_Line]:
    lines: list[_Line] = []
    for number, line in enumerate(map(str.strip, re.split(r"\r\n?|\n", text)), 1):
        if line.startswith("#?"):
            if not lines or lines[-1].answer is not None:
                lines.append(_Line(f"line{number}", []))
            lines[-1] = lines[-1]._replace(answer=line[2:].strip())
        elif words := line.partition("#")[0].split():
            is_numbered = words[0].isdecimal()
            lines.append(
                _Line(words.pop(0) if is_numbered else f"line{number}", words, is_numbered)
            )
        if len(lines) > MAX_COMMANDS:
            raise MiaiError(f"a script may have at most {MAX_COMMANDS:,} commands")
    return lines


def _board(commands: list[list[str]], folder: Path, rules: Rules, game: str | None) -> ScriptBoard:
    """Guess the game until a record is loaded. Only Hex programs give `boardsize` two numbers."""
    is_benzenes = any(_BENZENE.match(words[0]) for words in commands)
    has_two_sides = any(words[0] == "boardsize" and len(words) > 2 for words in commands)
    game = Hex.name if is_benzenes else game or (Hex.name if has_two_sides else Go.name)
    return ScriptBoard(folder, game, rules, is_benzenes)


def _test(
    name: str, category: str, line: _Line, board: ScriptBoard, commands: tuple[str, ...]
) -> Entry:
    try:
        if not line.words:
            raise MiaiError("it has no command")
        if not line.answer:
            raise MiaiError("no answer follows it")
        pattern, is_starred = parse_pattern(line.answer)
        words = line.words
        if words[0] == "loadsgf" and len(words) > 1:  # the engine has another working folder
            words = ["loadsgf", str(board.folder.resolve() / words[1]), *words[2:]]
        posed = None if board.sequel else translate(words, pattern, board.game)
        game, question = posed or (board.game, Reply((*board.sequel, " ".join(words)), pattern))
    except MiaiError as error:
        return Unreadable(name, category, str(error))
    return Problem(name, category, Position.of(game), question, commands, is_starred)
