"""A problem's position as a small value, since a suite may hold thousands and a `Game` is large."""

import itertools
from dataclasses import dataclass
from typing import Self

from engine.games.colour import Colour
from engine.games.game import Game, Turn, as_setup
from engine.games.go.game import Go
from engine.games.go.rules import DEFAULT_RULES, Rules
from engine.games.hex.game import Hex


@dataclass(frozen=True)
class Position:
    game: str  # as in `Game.name`
    width: int
    height: int
    to_move: Colour
    setup: tuple[Turn, ...]
    history: tuple[Turn, ...] = ()  # in Hex the past does not matter, so all stones are setup
    rules: Rules = DEFAULT_RULES
    komi: float = 0.0  # with any handicap compensation, so that it can simply change sides

    @classmethod
    def of(cls, game: Game) -> Self:
        board = game.name, game.width, game.height, game.to_move
        if not isinstance(game, Go):
            return cls(*board, tuple(as_setup(game.stones())))
        komi = game.komi + game.rules.compensation(game.handicap)
        return cls(*board, game.setup, tuple(game.history), game.rules, komi)

    def build(self) -> Game:
        # Setup stones alternate, since an engine that gets them by `play` would take an opening
        # run of Black's for a handicap. In any order, those of a legal position capture nothing.
        stones = ([turn for turn in self.setup if turn.colour is colour] for colour in Colour)
        setup = filter(None, itertools.chain(*itertools.zip_longest(*stones)))
        if self.game == Hex.name:
            return Hex(self.width, self.height, setup=setup, first=self.to_move)
        first = self.history[0].colour if self.history else self.to_move
        game = Go(self.width, self.height, self.rules, setup=setup, first=first)
        for colour, move in self.history:
            game.play(move, colour)
        game.komi = self.komi - self.rules.compensation(game.handicap)
        return game.with_turn(self.to_move)
