"""The interface that every game offers to the rest of the engine.

A move is a number: `row * width + column`, counted from the top left, and `width * height` for a
pass. Arrays over moves or points use the same order.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from engine.games.colour import Colour


class Turn(NamedTuple):
    colour: Colour
    move: int


def as_setup(stones: np.ndarray) -> list[Turn]:
    """The setup stones that rebuild a board in the form of `Game.stones`."""
    return [Turn(Colour(stone), move) for move, stone in enumerate(stones.flat) if stone]


class FeatureSet(NamedTuple):
    """How many inputs of each kind a network reads."""

    planes: int
    globals: int


class Inputs(NamedTuple):
    """What a network sees of one position, or of a batch with one more leading axis."""

    planes: np.ndarray  # float32 [planes, height, width]
    globals: np.ndarray  # float32 [globals]


class Positions(NamedTuple):
    """A batch of positions, as an evaluator needs them. Only `planes` are turned by symmetry."""

    planes: np.ndarray  # float32 [n, planes, height, width]
    globals: np.ndarray  # float32 [n, globals]
    legal: np.ndarray  # bool [n, moves]
    facts: np.ndarray  # [n] of `engine.games.facts.Facts`


class Encoder(Protocol):
    """Plays out lines from root positions, and describes where they end. One for each thread."""

    def set_root(self, root: int, game: "Game") -> None:
        """Take a snapshot of `game`, which must have this encoder's board size."""

    def encode(
        self, roots: np.ndarray, lines: np.ndarray, depths: np.ndarray, symmetries: np.ndarray
    ) -> Positions:
        """Position i is `lines[i, :depths[i]]` played from `roots[i]`.

        The arrays returned are overwritten by the next call.
        """


class Game(ABC):
    """A game in progress: a board with its rules and history."""

    name: ClassVar[str]
    has_score: ClassVar[bool] = True  # or only a winner
    # If so, White's `planes` are [width, height], laid out in an array of the usual shape.
    transposes_for_white: ClassVar[bool] = False
    width: int
    height: int
    setup: tuple[Turn, ...]  # stones that stand before the first move
    first: Colour  # who makes that move
    history: list[Turn]

    @property
    def points(self) -> int:
        return self.width * self.height

    @property
    def pass_move(self) -> int:
        return self.points

    @property
    @abstractmethod
    def to_move(self) -> Colour: ...

    @property
    @abstractmethod
    def is_over(self) -> bool:
        """Whether the rules have ended the game. `play` may still resume it."""

    @property
    @abstractmethod
    def start(self) -> object:
        """Equal for two games exactly when equal histories lead them to equal positions."""

    @property
    @abstractmethod
    def symmetries(self) -> np.ndarray:
        """int [symmetries, points]: where each point goes in the mover's network inputs."""

    @property
    def views(self) -> np.ndarray:
        """int [2, symmetries, points]: `symmetries` with Black to move, and with White."""
        return np.stack([self.symmetries] * len(Colour))

    @abstractmethod
    def stones(self) -> np.ndarray:
        """int8 [height, width]: 0 for an empty point, else a `Colour`."""

    @abstractmethod
    def legal_moves(self) -> np.ndarray:
        """bool [moves]: what the rules allow the player to move."""

    @abstractmethod
    def play(self, move: int, colour: Colour | None = None) -> None:
        """Play any move that some rule set allows, or raise IllegalMoveError."""

    @abstractmethod
    def undo(self) -> None:
        """Take back the last move of `history`."""

    @abstractmethod
    def copy(self) -> Self: ...

    @abstractmethod
    def with_turn(self, colour: Colour) -> Self:
        """A copy in which `colour` moves next."""

    @abstractmethod
    def format_move(self, move: int) -> str: ...

    @abstractmethod
    def parse_move(self, text: str) -> int:
        """Raises MiaiError for text that names no move on this board."""

    @abstractmethod
    def encoder(
        self, feature_set: str, batch: int, roots: int = 1, knowledge: bool = False
    ) -> Encoder:
        """An encoder for up to `batch` positions a call, on boards of this size.

        With `knowledge`, it may leave out moves that are provably no better than others, and end
        lines whose result it can prove.
        """

    @abstractmethod
    def inputs(self, feature_set: str, symmetry: int = 0) -> Inputs:
        """The network inputs of the current position."""
