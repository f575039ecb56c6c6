"""The record of a game of Go, as the corpus and the checkpoints store it."""

import json
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.game import Turn
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, Rules
from engine.records.result import Result


class GameRecord(NamedTuple):
    """A game as plain values: quick to store, to change and to replay."""

    width: int
    height: int
    rules: Rules = DEFAULT_RULES
    komi: float = 7.5
    setup: tuple[Turn, ...] = ()
    first: Colour = Colour.BLACK
    handicap: int = 0
    turns: tuple[Turn, ...] = ()
    result: Result | None = None

    @staticmethod
    def of(game: Go, result: Result | None = None) -> "GameRecord":
        start = game.width, game.height, game.rules, game.komi, game.setup, game.first
        return GameRecord(*start, game.handicap, tuple(game.history), result)

    def play(self, moves: int | None = None) -> Go:
        """Replay that many moves, or all of them."""
        board = self.width, self.height, self.rules, self.komi
        game = Go(*board, setup=self.setup, first=self.first, handicap=self.handicap)
        game.play_turns(self.turns[:moves])
        return game

    def position(self, random: np.random.Generator) -> Go:
        """Replay the game to just before one of its moves, drawn at random."""
        moves = int(random.integers(len(self.turns)))
        return self.play(moves).with_turn(self.turns[moves].colour)

    def pack(self) -> str:
        plain = self._asdict() | {
            "rules": self.rules.name or self.rules.to_json(),
            "setup": _pack_turns(self.setup),
            "turns": _pack_turns(self.turns),
            "result": str(self.result or ""),
        }
        return json.dumps(plain, separators=(",", ":"))

    @staticmethod
    def unpack(text: str) -> "GameRecord":
        plain = json.loads(text)
        plain |= {
            "rules": Rules.parse(plain["rules"]),
            "setup": _unpack_turns(plain["setup"]),
            "first": Colour(plain["first"]),
            "turns": _unpack_turns(plain["turns"]),
            "result": Result.parse(plain["result"]),
        }
        return GameRecord(**plain)


def _pack_turns(turns: tuple[Turn, ...]) -> list[int]:
    return [2 * move + (colour is Colour.WHITE) for colour, move in turns]


def _unpack_turns(numbers: list[int]) -> tuple[Turn, ...]:
    colours = Colour.BLACK, Colour.WHITE
    return tuple(Turn(colours[number % 2], number // 2) for number in numbers)
