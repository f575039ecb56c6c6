"""Following a script's commands on a board of our own, so that each test can stand alone."""

import re
from pathlib import Path

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.games.go.coordinates import fixed_handicap
from engine.games.go.game import Go
from engine.games.go.rules import Rules
from engine.games.table import game_class
from engine.records import games, reader
from engine.tools.regress.script_questions import GENMOVES, parse_number, with_mover

_RESETS = ("loadsgf", "boardsize", "rectangular_boardsize", "clear_board", "play-game")
_MOVES = ("play", "trymove", "tryko", "gogui-play_sequence", "gogui-setup")
_OLD_MOVES = ("black", "white")  # GTP version 1, still in GNU Go's scripts
_UNDOS = ("undo", "gg-undo", "popgo")
_HANDICAPS = ("fixed_handicap", "set_free_handicap")
_ENGINE_MOVES = ("genmove", "kgs-genmove_cleanup", "place_free_handicap")
_RULES = ("kata-set-rules", "kgs-rules", "go_rules")
_FUEGO_RULES = {"cgos": "tromp-taylor", "kgs": "chinese-kgs"}
BOARD_COMMANDS = {*_RESETS, *_MOVES, *_OLD_MOVES, *_UNDOS, *_HANDICAPS, *_ENGINE_MOVES, *_RULES}
BOARD_COMMANDS |= {"komi", "gogui-setup_player"}


class ScriptBoard:
    """The position that a script's commands have reached."""

    def __init__(self, folder: Path, game: str, rules: Rules, is_benzenes: bool) -> None:
        self._is_benzenes = is_benzenes
        self.folder, self.rules, self.komi = folder, rules, Go(rules=rules).komi
        self.loaded: set[Path] = set()
        self.fault: str | None = None  # why the position is unknown, until the next reset
        self.sequel: list[str] = []  # commands from the first move that was the engine's choice
        self._game: Game = Go(rules=rules) if game == Go.name else game_class(game)()
        self._searched: list[str] = []  # the colour of the last reg_genmove

    @property
    def game(self) -> Game:
        if self.fault:
            raise MiaiError(self.fault)
        return with_mover(self._searched, self._game)

    def follow(self, words: list[str]) -> None:
        name, *arguments = words
        try:
            if name in _RESETS:
                self.fault, self.sequel = None, []
            if name in BOARD_COMMANDS:
                self._searched = []
                self._change(name, arguments)
            elif name in GENMOVES:
                self._searched = [Colour.parse(word).letter for word in arguments[:1]]
        except MiaiError as error:
            self.fault = self.fault or f"{' '.join(words)[:80]}: {error}"

    def _change(self, name: str, arguments: list[str]) -> None:
        game = self._game
        if name == "undo" and self.sequel and self.sequel[-1].startswith(("genmove", "play")):
            self.sequel.pop()
        elif self.sequel or name in _ENGINE_MOVES:
            self.sequel.append(" ".join([name, *arguments]))
        elif name == "loadsgf":
            self._load(arguments)
        elif name == "play-game":
            self._clear([game.width, game.height])
            for vertex in arguments:
                self._game.play(game.parse_move(vertex))
        elif name in _OLD_MOVES:
            self._change("play", [name, *arguments])
        elif name == "gogui-setup_player":
            self._game = with_mover(arguments, game)
        elif name in _RESETS:
            self._clear([*map(_whole, arguments)] or [game.width, game.height])
        elif name in _UNDOS:
            for _ in range(_whole(arguments[0]) if arguments else 1):
                game.undo()
        elif name in _MOVES:
            if len(arguments) % 2:
                raise MiaiError("a move is a colour and a vertex")
            for colour, vertex in zip(arguments[::2], arguments[1::2], strict=True):
                game.play(game.parse_move(vertex), Colour.parse(colour))
        elif isinstance(game, Go):
            self._change_go(game, name, " ".join(arguments))

    def _change_go(self, game: Go, name: str, text: str) -> None:
        if name == "komi":
            self.komi = game.komi = parse_number(text)
        elif name in _RULES:
            self.rules = game.rules = Rules.parse(_FUEGO_RULES.get(text, text))
        elif name == "fixed_handicap":
            for point in fixed_handicap(_whole(text), game.width, game.height):
                game.play(point, Colour.BLACK)
        else:
            for vertex in text.split():
                game.play(game.parse_move(vertex), Colour.BLACK)

    def _clear(self, sides: list[int]) -> None:
        width, height = sides[0], sides[-1]
        terms = (self.rules, self.komi) if isinstance(self._game, Go) else ()
        self._game = type(self._game)(width, height, *terms)

    def _load(self, arguments: list[str]) -> None:
        has_number = len(arguments) > 1 and arguments[-1].isdecimal()
        file = " ".join(arguments[:-1] if has_number else arguments)
        path = self.folder / file.strip('"').replace("\\", "/")
        try:
            root = reader.read_first(path).root
        except MiaiError as error:
            raise MiaiError(str(error).removeprefix(f"cannot read {path}: ")) from None
        self.loaded.add(path.resolve())
        before_move = _whole(arguments[-1]) if has_number else None
        if before_move is not None and self._is_benzenes:
            before_move += 1  # unlike GTP, benzene plays move N too
        self._game = games.to_game(root, before_move, self.rules, self.komi)


def _whole(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise MiaiError(f"{text[:20]!r} is not a whole number")
    return int(text)
