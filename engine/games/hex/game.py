"""A game of Hex: the class in front of the kernels."""

import copy
import functools
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import numpy as np

from engine.errors import IllegalMoveError, MiaiError
from engine.games.colour import Colour
from engine.games.game import Encoder, Game, GameLength, Inputs, Rollouts, Turn
from engine.games.hex.board import EMPTY, Board, copy_board, empty_board, play, winner
from engine.games.hex.coordinates import COLUMNS, MAX_SIZE, MIN_SIZE, format_cell, parse_cell
from engine.games.hex.encoder import HexEncoder
from engine.games.hex.features import FEATURE_SETS
from engine.games.hex.knowledge import Knowledge, study


class Hex(Game):
    """A game of Hex.

    `swap_pieces` and `swap_sides` can answer a lone first stone. Whether the players agreed to
    that is not known here, so they are never among the legal moves. Nor is a pass.
    """

    name = "hex"
    sizes = (11, 9, 13, 11, 7)
    size_limits = (MIN_SIZE, MAX_SIZE)
    feature_sets = FEATURE_SETS
    # No stone is ever captured, and the winner is known long before the chain is complete.
    length = GameLength(likely=0.15, fewest_likely=8, possible=0.5, fewest_possible=5)
    has_score = False
    transposes_for_white = True

    def __init__(
        self,
        width: int | None = None,
        height: int | None = None,
        *,
        setup: Iterable[Turn] = (),
        first: Colour = Colour.BLACK,
    ) -> None:
        super().__init__(width, height, setup=setup, first=first)
        self.swap_pieces, self.swap_sides = self.pass_move + 1, self.pass_move + 2
        self._turns_given: dict[int, Colour] = {}  # by `with_turn`, after so many moves
        self._replay()

    @property
    def to_move(self) -> Colour:
        return Colour(self.board.to_move)

    @property
    def winner(self) -> Colour | None:
        """The player with a solid chain from edge to edge."""
        return Colour(colour) if (colour := winner(self.board)) else None

    @property
    def is_over(self) -> bool:
        return winner(self.board) != EMPTY

    @property
    def can_swap(self) -> bool:
        return not self.setup and len(self.history) == 1 and self.history[0].move < self.points

    def result(self) -> float | None:
        return float(colour.sign) if (colour := self.winner) else None

    @property
    def symmetries(self) -> np.ndarray:
        return self.views[int(self.to_move is Colour.WHITE)]

    @property
    def views(self) -> np.ndarray:
        return _views(self.width, self.height)

    def verdict(self) -> Colour | None:
        """The winner with best play, if fill-in and virtual connections prove one."""
        known = Knowledge.new()
        study(known, self.board)
        return Colour(known.winner) if known.winner else None

    def stones(self) -> np.ndarray:
        return self.board.colour[: self.points].reshape(self.height, self.width).copy()

    def legal_moves(self) -> np.ndarray:
        empty = self.board.colour[: self.points] == EMPTY
        return np.append(empty, not empty.any())

    def play(self, move: int, colour: Colour | None = None) -> None:
        turn = Turn(self.to_move if colour is None else Colour(colour), int(move))
        if not 0 <= move <= self.swap_sides:
            raise IllegalMoveError(f"move {move} is off the board")
        if cause := self._objection(turn):
            raise IllegalMoveError(f"illegal move {self.format_move(move)}: {cause}")
        self.history.append(turn)
        self._apply(turn)

    def undo(self, moves: int = 1) -> None:
        self._shorten_history(moves)
        given, length = self._turns_given, len(self.history)
        self._turns_given = {number: given[number] for number in given if number <= length}
        self._replay()

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.history, twin.board = self.history.copy(), Board.new()
        copy_board(twin.board, self.board)
        return twin

    def with_turn(self, colour: Colour) -> Self:
        twin = self.copy()
        twin.board.to_move = colour
        if not twin.history:
            twin.first = colour
        elif colour is not self.to_move:
            twin._turns_given = self._turns_given | {len(self.history): colour}
        return twin

    def format_move(self, move: int) -> str:
        return format_cell(move, self.width, self.height)

    def parse_move(self, text: str) -> int:
        return parse_cell(text, self.width, self.height)

    def encoder(
        self, feature_set: str, batch: int, roots: int = 1, knowledge: bool = False
    ) -> Encoder:
        return HexEncoder(self, feature_set, batch, roots, knowledge)

    def inputs(self, feature_set: str, symmetry: int = 0) -> Inputs:
        encoder = self.encoder(feature_set, batch=1)
        encoder.set_root(0, self)
        zero, no_line = np.zeros(1, np.int32), np.zeros((1, 1), np.int16)
        planes, globals_, *_ = encoder.encode(zero, no_line, zero, np.array([symmetry]))
        shape = self.height, self.width
        turned_shape = shape[::-1] if self.to_move is Colour.WHITE else shape
        return Inputs(planes.reshape(-1, *turned_shape), globals_[0])

    def rollouts(self, random: np.random.Generator, policy: Path) -> Rollouts:
        from engine.games.hex.rollouts import HexRollouts  # most games need none

        return HexRollouts(self, random)

    def __str__(self) -> str:
        letters = " ".join(COLUMNS[: self.width])
        rows = [
            f"{' ' * row}{row + 1:2} {' '.join('.XO'[stone] for stone in stones)} {row + 1}"
            for row, stones in enumerate(self.stones())
        ]
        return "\n".join([f"  {letters}", *rows, f"{' ' * self.height}   {letters}"])

    def _objection(self, turn: Turn) -> str | None:
        if turn.move < self.points and self.board.colour[turn.move] != EMPTY:
            return "the cell is taken"
        if turn.move <= self.pass_move:
            return None
        if not self.can_swap or turn.colour is self.history[0].colour:
            return "only the opponent's first stone can be swapped"
        if turn.move == self.swap_pieces and self.width != self.height:
            return "the board is not square"
        return None

    def _apply(self, turn: Turn) -> None:
        colour, move = turn
        if move == self.swap_sides:
            self.board.to_move = colour
            return
        if move == self.swap_pieces:
            row, column = divmod(self.history[0].move, self.width)
            move = column * self.width + row
            copy_board(self.board, empty_board(self.width, self.height))
        play(self.board, move, int(colour))

    def _replay(self) -> None:
        self.board = Board.new()
        copy_board(self.board, empty_board(self.width, self.height))
        for turn in self.setup:
            if not 0 <= turn.move < self.points:
                raise MiaiError("a setup stone is off the board")
            if self.board.colour[turn.move] != EMPTY:
                raise MiaiError(f"there are two setup stones on {self.format_move(turn.move)}")
            self._apply(turn)
        self.board.to_move = self.first
        for turn in self.history:
            self._apply(turn)
        self.board.to_move = self._turns_given.get(len(self.history), self.to_move)


def compile_board() -> None:
    """Call the kernels of the rules and the network's inputs, so that they are compiled."""
    game = Hex(5)
    game.play(0)
    game.inputs("hex-stones"), game.is_over


@functools.cache
def _views(width: int, height: int) -> np.ndarray:
    """The board as it is and half turned; for White, transposed too."""
    moves = np.arange(width * height)
    rows, columns = np.divmod(moves, width)
    upright = np.array([moves, columns * height + rows], np.int16)
    return np.stack([upright, moves[-1] - upright], axis=1).astype(np.int16)
