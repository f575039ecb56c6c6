"""The interface that every game offers to the rest of the engine.

A move is a number: `row * width + column`, counted from the top left, and `width * height` for a
pass. Arrays over moves or points use the same order.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour

SEEDS = 1 << 32  # Numba has one generator for each thread, so every rollout kernel seeds it anew


class Turn(NamedTuple):
    """A move, and the player who made it."""

    colour: Colour
    move: int


def signs(colours: np.ndarray) -> np.ndarray:
    """1 for Black, -1 for White and 0 for neither."""
    return (colours == Colour.BLACK).astype(int) - (colours == Colour.WHITE)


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


class Outcomes(NamedTuple):
    """How a batch of rollouts ended, for Black."""

    margins: np.ndarray  # float32 [n]: the lead, or 1 and -1 in a game that has no score
    ownership: np.ndarray  # float32 [n, points]: 1, 0 or -1

    @classmethod
    def empty(cls, count: int, points: int) -> Self:
        return cls(np.empty(count, np.float32), np.empty((count, points), np.float32))


class Rollouts(Protocol):
    """Plays quick random games to their very end, for one board size and one thread.

    Position i is `lines[i, :depths[i]]` played from the root.
    """

    def set_root(self, game: "Game") -> None:
        """Take a snapshot of `game`."""

    def play_out(self, lines: np.ndarray, depths: np.ndarray) -> Outcomes:
        """Play one game from each position."""

    def preferences(self, lines: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """float32 [n, points]: in proportion to the chance that a rollout begins there."""


class GameLength(NamedTuple):
    """One player's moves in a game, as shares of the board's area, and the fewest left to expect.

    A clock spreads its time over the likely ones, and sets lag aside for all that are possible.
    """

    likely: float
    fewest_likely: int
    possible: float
    fewest_possible: int


class Game(ABC):
    """A game in progress: a board with its rules and history.

    `setup` stones stand on the board before `first` makes move one.
    """

    name: ClassVar[str]  # as in the table of games
    sizes: ClassVar[tuple[int, ...]]  # a mix such as people play, the most usual first
    size_limits: ClassVar[tuple[int, int]]  # the shortest and the longest side of a board
    feature_sets: ClassVar[Mapping[str, FeatureSet]]  # the inputs that a network may ask for
    length: ClassVar[GameLength] = GameLength(0.5, 4, 1.0, 4)
    has_score: ClassVar[bool] = True  # or only a winner
    # If so, White's `planes` are [width, height], laid out in an array of the usual shape.
    transposes_for_white: ClassVar[bool] = False

    def __init__(
        self,
        width: int | None = None,
        height: int | None = None,
        *,
        setup: Iterable[Turn] = (),
        first: Colour = Colour.BLACK,
    ) -> None:
        self.width = self.sizes[0] if width is None else width
        self.height = self.width if height is None else height
        least, most = self.size_limits
        if not least <= min(self.width, self.height) <= max(self.width, self.height) <= most:
            raise MiaiError(
                f"a {self.name.title()} board has {least} to {most} rows and columns, "
                f"not {self.width}x{self.height}"
            )
        self.setup = tuple(Turn(Colour(colour), int(move)) for colour, move in setup)
        self.first = first
        self.history: list[Turn] = []

    @classmethod
    def random_start(cls, width: int, height: int, random: np.random.Generator) -> Self:
        """Draw a starting position under any of the rules, for checking a network on."""
        return cls(width, height)

    def vary(self, random: np.random.Generator) -> None:
        """Redraw whatever may change in mid-game, for checking a network on."""
        return

    @property
    def points(self) -> int:
        return self.width * self.height

    @property
    def pass_move(self) -> int:
        return self.points

    @property
    def komi(self) -> float:
        """The points that White is given, as a user sets them."""
        return 0.0

    @property
    def total_komi(self) -> float:
        """All the points that White is given, such as those for a handicap."""
        return self.komi

    @property
    @abstractmethod
    def to_move(self) -> Colour: ...

    @property
    @abstractmethod
    def is_over(self) -> bool:
        """Whether the rules have ended the game. `play` may still resume it."""

    @abstractmethod
    def result(self) -> float | None:
        """Black's lead in a game that has ended for good: 1 or -1 with no score, 0 for a draw.

        None while it goes on, and where the players have still to agree on the count.
        """

    @property
    def start(self) -> object:
        """Equal for two games exactly when equal histories lead them to equal positions."""
        return self.width, self.height, self.setup, self.first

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
    def undo(self, moves: int = 1) -> None:
        """Take back the last moves of `history`, or raise MiaiError if it has too few."""

    @abstractmethod
    def copy(self) -> Self: ...

    @abstractmethod
    def with_turn(self, colour: Colour) -> Self:
        """A copy in which `colour` moves next."""

    def without_history(self) -> Self:
        """A copy whose past moves are not shown to a network, if its inputs would show them."""
        return self.copy()

    @abstractmethod
    def format_move(self, move: int) -> str: ...

    @abstractmethod
    def parse_move(self, text: str) -> int:
        """Read a move as GTP writes it. Raises MiaiError for text that names none on this board."""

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

    @abstractmethod
    def rollouts(self, random: np.random.Generator, policy: Path) -> Rollouts:
        """Rollouts on boards of this size. `policy` is a file, for a game whose rollouts learn."""

    def _shorten_history(self, moves: int) -> None:
        if not 0 <= moves <= len(self.history):
            raise MiaiError("cannot undo")
        del self.history[len(self.history) - moves :]
