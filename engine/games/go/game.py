"""A game of Go: the class in front of the kernels."""

import copy
import functools
import itertools
import math
import threading
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from engine.errors import IllegalMoveError, MiaiError
from engine.games.colour import Colour
from engine.games.game import Encoder, Game, GameLength, Inputs, Rollouts, Turn
from engine.games.go.areas import Areas, count_area, find_areas
from engine.games.go.board import NOWHERE
from engine.games.go.coordinates import MAX_SIZE, MIN_SIZE, format_vertex, parse_vertex
from engine.games.go.diagram import draw
from engine.games.go.features.encoder import GoEncoder
from engine.games.go.features.planes import LADDERED
from engine.games.go.features.sets import FEATURE_SETS
from engine.games.go.position import (
    RECENT,
    Position,
    copy_position,
    current_board,
    empty_position,
    is_void,
    mark_legal,
    play_all,
    set_up,
)
from engine.games.go.rules import DEFAULT_RULES, RULE_SETS, Rules
from engine.kernels import kernel

DEFAULT_KOMI = 7.5
# Of the random games on which a network is checked.
_FAIR_KOMI, _KOMI_SPREAD = 7, 2
_WILD_KOMIS, _WILD_KOMI_SPREAD = 0.2, 0.2  # shares of the positions, and of the board's points
_HANDICAP_GAMES = 0.25


class Go(Game):
    """A game of Go.

    Unless `handicap` is given, it is the number of Black's stones before White has any, if that is
    at least two.
    """

    name = "go"
    sizes = (19, 9, 13, 19, 7)
    size_limits = (MIN_SIZE, MAX_SIZE)
    feature_sets = FEATURE_SETS
    length = GameLength(likely=0.4, fewest_likely=15, possible=1.2, fewest_possible=40)

    def __init__(
        self,
        width: int | None = None,
        height: int | None = None,
        rules: Rules = DEFAULT_RULES,
        komi: float = DEFAULT_KOMI,
        *,
        setup: Iterable[Turn] = (),
        first: Colour = Colour.BLACK,
        handicap: int | None = None,
    ) -> None:
        super().__init__(width, height, setup=setup, first=first)
        self._rules, self._stated_handicap = rules, handicap
        self._turns_given: dict[int, Colour] = {}  # by `with_turn`, after so many moves
        self._hidden_history: int | None = None  # its length, by `without_history`
        self.komi = komi

    @classmethod
    def random_start(cls, width: int, height: int, random: np.random.Generator) -> Self:
        rules = list(RULE_SETS.values())[random.integers(len(RULE_SETS))]
        stones = random.integers(width // 2 + 1) if random.random() < _HANDICAP_GAMES else 0
        points = random.choice(width * height, stones, replace=False)
        setup = [Turn(Colour.BLACK, int(point)) for point in points]
        return cls(width, height, rules, setup=setup, first=Colour.WHITE if setup else Colour.BLACK)

    def vary(self, random: np.random.Generator) -> None:
        is_wild = random.random() < _WILD_KOMIS
        spread = self.points * _WILD_KOMI_SPREAD if is_wild else _KOMI_SPREAD
        self.komi = round(2 * random.normal(_FAIR_KOMI, spread)) / 2

    @property
    def rules(self) -> Rules:
        return self._rules

    @rules.setter
    def rules(self, rules: Rules) -> None:
        self._rules = rules
        self._replay()

    @property
    def komi(self) -> float:
        return self._komi

    @komi.setter
    def komi(self, komi: float) -> None:
        if not math.isfinite(komi):
            raise MiaiError(f"komi must be a finite number, not {komi}")
        self._komi = float(komi)
        self._replay()

    @property
    def handicap(self) -> int:
        if self._stated_handicap is not None:
            return self._stated_handicap
        if any(colour is Colour.WHITE for colour, _ in self.setup):
            return 0
        stones = len(self.setup) + sum(move != self.pass_move for _, move in self._black_run())
        return stones if stones > 1 else 0

    @property
    def total_komi(self) -> float:
        """All the points that White is given: komi, handicap compensation and the button."""
        return float(self.position.komi)

    @property
    def to_move(self) -> Colour:
        return Colour(self.position.to_move)

    @property
    def is_over(self) -> bool:
        return bool(self.position.passes >= 2 or self.is_void)

    @property
    def is_void(self) -> bool:
        """Whether a long cycle under simple ko has ended the game with no result."""
        return is_void(self.position)

    def result(self) -> None:
        """Always None, since play may resume after any count."""

    @property
    def start(self) -> object:
        return self.width, self.height, self.rules, self.komi, self.handicap, self.setup, self.first

    @property
    def symmetries(self) -> np.ndarray:
        return _symmetries(self.width, self.height)

    def captures(self, colour: Colour) -> int:
        """The prisoners that `colour` has taken."""
        return int(self.position.captures[colour])

    def stones(self) -> np.ndarray:
        return self._grid(self.position.boards["colour"][self.position.turn % RECENT])

    def legal_moves(self) -> np.ndarray:
        legal = np.empty(self.points + 1, bool)
        mark_legal(self.position, legal)
        return legal

    def play(self, move: int, colour: Colour | None = None) -> None:
        turn = Turn(self.to_move if colour is None else Colour(colour), int(move))
        if not 0 <= move <= self.pass_move:
            raise IllegalMoveError(f"move {move} is off the board")
        if not play_all(self.position, np.array([turn], np.int64)):
            cause = "the point is taken" if self.stones().flat[move] else "it is suicide"
            raise IllegalMoveError(f"illegal move {self.format_move(move)}: {cause}")
        self.history.append(turn)
        if move != self.pass_move and len(self._black_run()) == len(self.history):
            self._replay()  # the handicap has grown

    def play_turns(self, turns: Sequence[Turn]) -> None:
        """Play the moves as `play` would, but many times quicker."""
        pairs, done = np.array(turns, np.int64).reshape(-1, 2), 0
        on_board = ((pairs[:, 1] >= 0) & (pairs[:, 1] <= self.pass_move)).all()
        while done < len(turns):
            # `play` counts Black's opening run as a handicap, and says why a move is illegal.
            self.play(turns[done].move, turns[done].colour)
            done += 1
            if on_board and len(self._black_run()) < len(self.history):
                start, done = done, done + play_all(self.position, pairs[done:])
                self.history += turns[start:done]

    def undo(self, moves: int = 1) -> None:
        self._shorten_history(moves)
        given, length = self._turns_given, len(self.history)
        self._turns_given = {number: given[number] for number in given if number <= length}
        self._replay()

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.history = self.history.copy()
        twin.position = Position.new()
        copy_position(twin.position, self.position)
        return twin

    def after(self, turns: Iterable[Turn]) -> Self:
        """A copy with these moves played, which is much quicker than one by one."""
        twin, turns = self.copy(), list(turns)
        if not all(0 <= move <= self.pass_move for _, move in turns):
            raise IllegalMoveError("a move is off the board")
        twin.history += turns
        twin._replay()
        if twin.position.turn < len(twin.history):
            raise IllegalMoveError(f"move {twin.position.turn + 1} is illegal")
        return twin

    def with_turn(self, colour: Colour) -> Self:
        twin = self.copy()
        if colour is not self.to_move:
            if twin.history:
                twin._turns_given = self._turns_given | {len(self.history): colour}
                twin._give_turn(colour)
            else:
                twin.first = colour
                twin._replay()
        return twin

    def without_history(self) -> Self:
        twin = self.copy()
        twin._hidden_history = len(self.history)
        twin.position.movers[:] = 0  # a network is shown only moves whose colours alternate
        return twin

    def format_move(self, move: int) -> str:
        return format_vertex(move, self.width, self.height)

    def parse_move(self, text: str) -> int:
        return parse_vertex(text, self.width, self.height)

    def encoder(
        self, feature_set: str, batch: int, roots: int = 1, knowledge: bool = False
    ) -> Encoder:
        return GoEncoder(self, feature_set, batch, roots)

    def inputs(self, feature_set: str, symmetry: int = 0) -> Inputs:
        encoder = _shared_encoder(self.width, self.height, feature_set, threading.get_ident())
        encoder.set_root(0, self)
        zero, no_line = np.zeros(1, np.int32), np.zeros((1, 1), np.int16)
        positions = encoder.encode(zero, no_line, zero, np.array([symmetry]))
        return Inputs(positions.planes[0].copy(), positions.globals[0].copy())

    def rollouts(self, random: np.random.Generator, policy: Path) -> Rollouts:
        from engine.games.go.rollouts.policy import load_policy  # most games need none
        from engine.games.go.rollouts.rollouts import GoRollouts

        return GoRollouts(self, load_policy(policy), random)

    def area_score(self) -> float:
        """Black's lead with every stone alive, as Tromp and Taylor count."""
        return _survey(self.position, Areas.new()) - self.total_komi

    def pass_alive(self) -> np.ndarray:
        """int8 [height, width]: the owner of pass-alive stones and territory, else 0."""
        areas = Areas.new()
        _survey(self.position, areas)
        return self._grid(areas.pass_alive)

    def ladders(self) -> np.ndarray:
        """bool [height, width]: the stones that a ladder captures."""
        return self.inputs("katago-7").planes[LADDERED] > 0

    def __str__(self) -> str:
        return draw(self.stones(), self.captures(Colour.BLACK), self.captures(Colour.WHITE))

    def _black_run(self) -> list[Turn]:
        """Black's opening moves, with any passes of White's that some servers put between them."""
        white_pass = Turn(Colour.WHITE, self.pass_move)
        opening = itertools.islice(self.history, 2 * self.points)
        run = itertools.takewhile(lambda t: t.colour is Colour.BLACK or t == white_pass, opening)
        return list(run)

    def _grid(self, by_point: np.ndarray) -> np.ndarray:
        return by_point[self.position.point_of[: self.points]].reshape(self.height, self.width)

    def _replay(self) -> None:
        komi = self.komi + self.rules.compensation(self.handicap)
        self.position = empty_position(self.width, self.height, self.rules, komi)
        stones = np.zeros(self.points, np.int8)
        for colour, move in self.setup:
            if not 0 <= move < self.points:
                raise MiaiError("a setup stone is off the board")
            if stones[move]:
                raise MiaiError(f"there are two setup stones on {self.format_move(move)}")
            stones[move] = colour
        if not set_up(self.position, stones, int(self.first)):
            raise MiaiError("the setup stones leave a chain with no liberty")
        turns = np.fromiter(itertools.chain.from_iterable(self.history), np.int64).reshape(-1, 2)
        for number, colour in self._turns_given.items():
            play_all(self.position, turns[self.position.turn : number])
            self._give_turn(colour)
        play_all(self.position, turns[self.position.turn :])
        if self._hidden_history == len(self.history):
            self.position.movers[:] = 0

    def _give_turn(self, colour: Colour) -> None:
        self.position.to_move, self.position.passes = colour, 0
        self.position.boards["ko"][self.position.turn % RECENT] = NOWHERE


@kernel
def _survey(position: Position, areas: Areas) -> int:
    find_areas(areas, current_board(position), position.suicide)
    return count_area(areas, current_board(position))


@functools.lru_cache(maxsize=8)
def _shared_encoder(width: int, height: int, feature_set: str, _thread: int) -> Encoder:
    return Go(width, height).encoder(feature_set, batch=1)


@functools.cache
def _symmetries(width: int, height: int) -> np.ndarray:
    """Numbered as in KataGo: 1 flips the rows, 2 the columns, and 4 then transposes a square."""
    tables = []
    for symmetry in range(8 if width == height else 4):
        rows, columns = np.divmod(np.arange(width * height), width)
        if symmetry & 1:
            rows = height - 1 - rows
        if symmetry & 2:
            columns = width - 1 - columns
        if symmetry & 4:
            rows, columns = columns, rows
        tables.append(rows * width + columns)
    return np.array(tables, np.int16)
