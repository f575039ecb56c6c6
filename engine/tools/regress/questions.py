"""Problems: what they ask, and which answers are right."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.game import Game
from engine.tools.gtp_client import GtpClient, one_line
from engine.tools.regress import opinions
from engine.tools.regress.position import Position, Symmetry

RESIGN = -1  # stands among the moves
ALIVE, DEAD, UNSETTLED = "alive", "dead", "unsettled"

Show = Callable[[Game], GtpClient]  # gives an engine that has this game on its board


class Answer(NamedTuple):
    text: str
    is_right: bool


@dataclass(frozen=True)
class Question(ABC):
    kind: ClassVar[str]

    @abstractmethod
    def expected(self, game: Game) -> str: ...

    @abstractmethod
    def ask(self, show: Show, game: Game) -> Answer:
        """Ask an engine. Raises GtpError, or NoAnswerError if it has no command for this."""

    @abstractmethod
    def turned(self, symmetry: Symmetry, position: Position) -> Self: ...


@dataclass(frozen=True)
class Move(Question):
    """Play one of these moves, or else any legal move but these."""

    kind = "move"
    moves: frozenset[int]
    avoid: bool = False

    def expected(self, game: Game) -> str:
        moves = " or ".join(move_text(move, game) for move in sorted(self.moves))
        if self.is_impossible(game):
            return f"{moves} (where there is a stone already)"
        return f"not {moves}" if self.avoid else moves

    def is_impossible(self, game: Game) -> bool:
        stones = game.stones().ravel()
        return not self.avoid and all(0 <= m < game.points and stones[m] for m in self.moves)

    def ask(self, show: Show, game: Game) -> Answer:
        reply = opinions.move(show(game), game)
        try:
            move = RESIGN if reply.lower() == "resign" else game.parse_move(reply)
        except MiaiError:
            return Answer(f"{one_line(reply)!r}, which is no move", False)
        text = move_text(move, game)
        if move in self.moves:  # the setter's word outranks our idea of the ko rule
            return Answer(text, not self.avoid and not self.is_impossible(game))
        if move == RESIGN:
            return Answer(text, False)
        is_legal = move <= game.pass_move and game.legal_moves()[move]
        return Answer(text, self.avoid) if is_legal else Answer(f"{text}, which is illegal", False)

    def turned(self, symmetry: Symmetry, position: Position) -> Self:
        return replace(self, moves=symmetry.moves(self.moves, position))


@dataclass(frozen=True)
class Winner(Question):
    kind = "winner"
    winner: Colour

    def expected(self, game: Game) -> str:
        return f"{self.winner.name.title()} wins"

    def ask(self, show: Show, game: Game) -> Answer:
        winner, grounds = opinions.winner(show(game), game)
        claim = f"{winner.name.title()} wins" if winner else "even"
        return Answer(f"{claim} ({grounds})", winner is self.winner)

    def turned(self, symmetry: Symmetry, position: Position) -> Self:
        return replace(self, winner=symmetry.colour(self.winner))


@dataclass(frozen=True)
class Status(Question):
    """The fate of stones of one colour. Unsettled stones live only if their owner moves first."""

    kind = "status"
    stones: frozenset[int]
    status: str

    def expected(self, game: Game) -> str:
        return f"{game.format_move(min(self.stones))} {self.status}"

    def ask(self, show: Show, game: Game) -> Answer:
        owner = Colour(game.stones().flat[min(self.stones)])
        movers = [owner, owner.opponent] if self.status == UNSETTLED else [game.to_move]
        games = [game.with_turn(mover) for mover in movers]
        lives = [opinions.lives(show(each), each, sorted(self.stones), owner) for each in games]
        status = ALIVE if lives[-1] else UNSETTLED if lives[0] else DEAD
        return Answer(status, status == self.status)

    def turned(self, symmetry: Symmetry, position: Position) -> Self:
        return replace(self, stones=symmetry.moves(self.stones, position))


class Pattern(NamedTuple):
    """A script's answer: a regular expression for the whole reply."""

    expression: re.Pattern[str]
    is_negated: bool

    def accepts(self, reply: str) -> bool:
        return bool(self.expression.fullmatch(reply)) != self.is_negated


@dataclass(frozen=True)
class Reply(Question):
    """Commands sent as written. The pattern is for the reply to the last."""

    kind = "reply"
    commands: tuple[str, ...]
    pattern: Pattern

    def expected(self, game: Game) -> str:
        expression, is_negated = self.pattern
        return f"[{'!' * is_negated}{expression.pattern}] to {self.commands[-1]}"

    def ask(self, show: Show, game: Game) -> Answer:
        engine = show(game)
        for command in self.commands:
            reply = engine.send(command)
        return Answer(one_line(reply), self.pattern.accepts(reply))

    def turned(self, symmetry: Symmetry, position: Position) -> Self:
        assert not any(symmetry), "nobody knows which of its words are points"
        return self


def move_text(move: int, game: Game) -> str:
    return "resign" if move == RESIGN else game.format_move(move)


class Problem(NamedTuple):
    """A position, and a question about it."""

    name: str
    category: str
    position: Position
    question: Question
    commands: tuple[str, ...] = ()  # what its script has told the engine, besides the position
    is_starred: bool = False  # its script expects it to fail

    @property
    def kind(self) -> str:
        return self.question.kind

    @property
    def title(self) -> str:
        """The line that a filter searches."""
        size = f"{self.position.width}x{self.position.height}"
        return f"{self.name} {self.position.game} {self.kind} {size}"

    def turned(self, symmetry: Symmetry) -> "Problem":
        return self._replace(
            name=self.name + symmetry.suffix,
            position=symmetry.position(self.position),
            question=self.question.turned(symmetry, self.position),
        )


class Unreadable(NamedTuple):
    """A file or a test that should hold a problem, and does not."""

    name: str
    category: str
    cause: str

    @property
    def kind(self) -> str:
        return "unknown"

    @property
    def title(self) -> str:
        return self.name


Entry = Problem | Unreadable


def composed(name: str) -> str:
    """Normalise a name. macOS may store é as two characters, and a baseline holds anywhere."""
    return unicodedata.normalize("NFC", name)
