"""The base class of games that are written in plain Python."""

import copy
import functools
from array import array
from collections.abc import Iterable, MutableSequence
from pathlib import Path
from typing import ClassVar, NamedTuple, Self

import numpy as np

from engine.errors import IllegalMoveError, MiaiError
from engine.games.colour import Colour
from engine.games.game import Encoder, FeatureSet, Game, Inputs, Rollouts, Turn
from engine.games.simple import grid

# Planes: the board, the mover's stones, the other's, and the legal points.
# Globals: whether Black moves, and the share of the points that is empty.
FEATURES = FeatureSet(planes=4, globals=2)

# By point, row after row from the top left: 1 for Black, -1 for White and 0 for nobody.
Board = MutableSequence[int]


class Position(NamedTuple):
    """A board, with what the rules say of it. Nothing changes it once it is made."""

    board: "array[int]"
    player: int  # to move: 1 or -1
    moves: list[int]  # only the pass, if there is no other
    winner: int = 0  # as `SimpleGame.winner` named one
    result: float | None = None  # Black's lead, once the game is over


class SimpleGame(Game):
    """A game in which two players take turns to choose a point of a rectangular board.

    A subclass gives its `name` and `sizes`, and overrides those of the six rules, from
    `initial_board` to `evaluate`, that do not suit it. The rules must depend on nothing but their
    arguments and the board's size. A player is 1 for Black, who begins, or -1 for White.
    """

    size_limits = (2, len(grid.GTP_COLUMNS))
    has_score = False  # True if the size of `score` matters, and not only its sign
    passes: ClassVar[bool] = False  # whether a player with no move passes, or the game ends
    symmetry: ClassVar[grid.Symmetry] = "none"  # what leaves the rules as they are
    columns: ClassVar[str] = grid.GTP_COLUMNS
    first_row_on_top: ClassVar[bool] = False
    hint_planes: ClassVar[int] = 0  # as many as `hints` returns

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" in vars(cls):
            features = FEATURES._replace(planes=FEATURES.planes + cls.hint_planes)
            cls.feature_sets = {f"{cls.name}-stones": features}

    # The rules.

    def initial_board(self) -> Board:
        """Return the board before the first move. By default it is empty."""
        return [0] * self.points

    def moves(self, board: Board, player: int) -> list[int]:
        """List the points that the player may choose. By default they are the empty ones."""
        return [point for point, stone in enumerate(board) if not stone]

    def place(self, board: Board, point: int, player: int) -> None:
        """Change the board by a legal move. By default it adds one stone."""
        board[point] = player

    def winner(self, board: Board, point: int) -> int:
        """Name the player who has won at once by the move to this point, or else 0."""
        return 0

    def score(self, board: Board, player: int) -> float:
        """Count Black's lead when the game ends because `player` cannot move. 0 is a draw."""
        return 0

    def evaluate(self, board: Board, player: int) -> float:
        """Guess Black's advantage, in any unit, with `player` to move. Only alpha-beta asks."""
        return 0

    def hints(self, boards: np.ndarray) -> np.ndarray:
        """Compute further inputs for a network, as [boards, hint_planes, points].

        `boards` is [boards, points], with 1 for the mover's stones and -1 for the opponent's.
        """
        return np.zeros((len(boards), 0, self.points))

    # Help for writing rules.

    @functools.cached_property
    def rays(self) -> grid.Rays:
        """For each point, the points in each of the eight directions from it, nearest first."""
        return grid.rays(self.width, self.height)

    def longest_line(self, board: Board, point: int) -> int:
        """Count the stones of the longest straight, unbroken line through the one on `point`."""
        stone, lengths = board[point], [1] * grid.AXES
        for direction, ray in enumerate(self.rays[point]):
            for other in ray:
                if board[other] != stone:
                    break
                lengths[direction % grid.AXES] += 1
        return max(lengths)

    # The rest is `Game`'s interface, which follows from the rules.

    def __init__(
        self,
        width: int | None = None,
        height: int | None = None,
        *,
        setup: Iterable[Turn] = (),
        first: Colour = Colour.BLACK,
    ) -> None:
        """Start a game. Any `setup` stones take the place of the whole initial board."""
        super().__init__(width, height, setup=setup, first=first)
        self._names = grid.names(self.width, self.height, self.columns, self.first_row_on_top)
        board = array("b", self._setup_board() if self.setup else self.initial_board())
        if len(board) != self.points:
            raise MiaiError(f"the initial board has {len(board)} points, not {self.points}")
        winners = (self.winner(board, point) for _, point in self.setup)
        self._positions = [self._judged(board, first.sign, next(filter(None, winners), 0))]

    @property
    def position(self) -> Position:
        return self._positions[-1]

    def after(self, position: Position, move: int) -> Position:
        """Make the position that follows a move, which is taken to be legal."""
        board, player, _, winner, result = position
        if result is not None:
            return position._replace(player=-player)
        if move != self.pass_move:
            board = board[:]
            self.place(board, move, player)
            winner = self.winner(board, move)
        return self._judged(board, -player, winner)

    @property
    def to_move(self) -> Colour:
        return Colour.BLACK if self.position.player > 0 else Colour.WHITE

    @property
    def is_over(self) -> bool:
        return self.position.result is not None

    def result(self) -> float | None:
        return self.position.result

    @property
    def symmetries(self) -> np.ndarray:
        return grid.symmetries(self.width, self.height, self.symmetry)

    def stones(self) -> np.ndarray:
        return _COLOURS[np.asarray(self.position.board)].reshape(self.height, self.width)

    def legal_moves(self) -> np.ndarray:
        legal = np.zeros(self.points + 1, bool)
        legal[self.position.moves] = True
        return legal

    def play(self, move: int, colour: Colour | None = None) -> None:
        turn = Turn(self.to_move if colour is None else Colour(colour), int(move))
        position = self._turned_to(turn.colour)
        if not 0 <= move <= self.pass_move:
            raise IllegalMoveError(f"move {move} is off the board")
        if move not in position.moves:
            cause = "the rules forbid it here" if position.result is None else "the game is over"
            raise IllegalMoveError(f"illegal move {self.format_move(move)}: {cause}")
        self._positions.append(self.after(position, turn.move))
        self.history.append(turn)

    def undo(self, moves: int = 1) -> None:
        self._shorten_history(moves)
        del self._positions[len(self.history) + 1 :]

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.history, twin._positions = self.history.copy(), self._positions.copy()
        return twin

    def with_turn(self, colour: Colour) -> Self:
        twin = self.copy()
        twin._positions[-1] = self._turned_to(colour)
        if not twin.history:
            twin.first = colour
        return twin

    def format_move(self, move: int) -> str:
        return self._names[move]

    def parse_move(self, text: str) -> int:
        for move, name in enumerate(self._names):
            if name.lower() == text.lower():
                return move
        raise MiaiError(f"{text[:40]!r} is not a point of the {self.width}x{self.height} board")

    def encoder(
        self, feature_set: str, batch: int, roots: int = 1, knowledge: bool = False
    ) -> Encoder:
        from engine.games.simple.lines import SimpleEncoder  # it imports Numba

        if feature_set not in self.feature_sets:
            raise MiaiError(f"{self.name.title()} has no feature set {feature_set!r}")
        return SimpleEncoder(self, roots)

    def inputs(self, feature_set: str, symmetry: int = 0) -> Inputs:
        encoder = self.encoder(feature_set, batch=1)
        encoder.set_root(0, self)
        zero, no_line = np.zeros(1, np.int32), np.zeros((1, 1), np.int16)
        planes, globals_, *_ = encoder.encode(zero, no_line, zero, np.array([symmetry]))
        return Inputs(planes[0], globals_[0])

    def rollouts(self, random: np.random.Generator, policy: Path) -> Rollouts:
        from engine.games.simple.lines import SimpleRollouts

        return SimpleRollouts(self, random)

    def __str__(self) -> str:
        letters = "   " + " ".join(self.columns[: self.width])
        rows = [
            f"{self._names[row * self.width][1:]:>2} {' '.join('.XO'[stone] for stone in stones)}"
            for row, stones in enumerate(self.stones())
        ]
        return "\n".join([letters, *rows])

    def _judged(self, board: "array[int]", player: int, winner: int) -> Position:
        only_pass = [self.pass_move]
        if winner:
            return Position(board, player, only_pass, winner, float(winner))
        if moves := self.moves(board, player):
            return Position(board, player, moves)
        if self.passes and self.moves(board, -player):
            return Position(board, player, only_pass)
        lead = self.score(board, player)
        return Position(
            board, player, only_pass, 0, float(lead if self.has_score else np.sign(lead))
        )

    def _turned_to(self, colour: Colour) -> Position:
        position = self.position
        if position.player == colour.sign:
            return position
        if position.result is not None:
            return position._replace(player=colour.sign)
        return self._judged(position.board, colour.sign, 0)

    def _setup_board(self) -> Board:
        board = [0] * self.points
        for colour, point in self.setup:
            if not 0 <= point < self.points:
                raise MiaiError("a setup stone is off the board")
            if board[point]:
                raise MiaiError(f"there are two setup stones on {self.format_move(point)}")
            board[point] = colour.sign
        return board


def evaluate(game: Game) -> float:
    """Ask a game for its own guess at Black's advantage. Other kinds of game may have none."""
    if not isinstance(game, SimpleGame):
        return 0.0
    return game.evaluate(game.position.board, game.position.player)


_COLOURS = np.array([0, Colour.BLACK, Colour.WHITE], np.int8)  # by sign, so that -1 is the last
