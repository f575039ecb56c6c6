"""Following a search's lines in a `SimpleGame`: to a network's inputs, or on to a random end."""

import random
from typing import cast

import numpy as np

from engine.games.colour import Colour
from engine.games.facts import COUNTED, PROVEN, Facts
from engine.games.game import Game, Outcomes, Positions
from engine.games.simple.game import FEATURES, Position, SimpleGame

KEPT_POINTS = 1 << 20  # of all the boards kept from one root, which then take some 10 MB


class Lines:
    """Finds where lines from one root end. It keeps those ends, so that a leaf costs one move."""

    def __init__(self, game: Game) -> None:
        self._game = cast(SimpleGame, game).copy()
        self._ends: dict[tuple[int, ...], Position] = {}

    def end(self, line: list[int]) -> Position:
        if len(self._ends) * self._game.points > KEPT_POINTS:
            self._ends.clear()
        moves, known = tuple(line), len(line)
        while known and moves[:known] not in self._ends:
            known -= 1
        position = self._ends[moves[:known]] if known else self._game.position
        for depth in range(known, len(moves)):
            position = self._ends[moves[: depth + 1]] = self._game.after(position, moves[depth])
        return position


class SimpleEncoder:
    """An `Encoder` of the inputs that `FEATURES` describes, and then of the game's hints."""

    def __init__(self, game: SimpleGame, roots: int) -> None:
        self._game, self._roots = game, [Lines(game)] * roots
        self._sources = np.argsort(game.symmetries)  # the point that each input shows
        # Zobrist's hashing with sums: a number for each point, and one for the turn.
        numbers = np.random.default_rng([game.width, game.height]).bytes(8 * (game.points + 1))
        self._zobrist = np.frombuffer(numbers, np.int64)

    def set_root(self, root: int, game: Game) -> None:
        self._roots[root] = Lines(game)

    def encode(
        self, roots: np.ndarray, lines: np.ndarray, depths: np.ndarray, symmetries: np.ndarray
    ) -> Positions:
        game, count = self._game, len(roots)
        ends = [
            self._roots[root].end(line[:depth].tolist())
            for root, line, depth in zip(roots.tolist(), lines, depths.tolist(), strict=True)
        ]
        boards, legal = _boards(ends, game.points), _legal(ends, game.points)
        players = np.array([end.player for end in ends], np.int8)

        shown = np.arange(count)[:, None], self._sources[symmetries]
        stones = boards[shown] * players[:, None]
        planes = np.ones((count, FEATURES.planes + game.hint_planes, game.points), np.float32)
        planes[:, 1], planes[:, 2], planes[:, 3] = stones > 0, stones < 0, legal[shown]
        planes[:, FEATURES.planes :] = game.hints(stones)
        globals_ = np.stack([players > 0, (boards == 0).mean(axis=1)], axis=1, dtype=np.float32)

        facts = Facts.array(count)
        facts["sign"] = players
        facts["key"] = np.column_stack([boards, players]) @ self._zobrist
        for row, end in enumerate(ends):
            if end.result is not None and depths[row]:  # a root needs a move, however it stands
                facts["ending"][row] = COUNTED if game.has_score else PROVEN
                facts["score"][row], facts["winner"][row] = end.result, np.sign(end.result)
        shape = count, planes.shape[1], game.height, game.width
        return Positions(planes.reshape(shape), globals_, legal, facts)


class SimpleRollouts:
    """Implements `engine.games.game.Rollouts`, with every legal move as likely as another."""

    def __init__(self, game: SimpleGame, generator: np.random.Generator) -> None:
        self._game, self._lines = game, Lines(game)
        self._random = random.Random(generator.bytes(8))  # far quicker for one number at a time
        self._longest = round(len(Colour) * game.length.possible * game.points)

    def set_root(self, game: Game) -> None:
        self._lines = Lines(game)

    def play_out(self, lines: np.ndarray, depths: np.ndarray) -> Outcomes:
        ends = [self._finished(start) for start in self._starts(lines, depths)]
        margins = np.array([end.result or 0.0 for end in ends], np.float32)
        return Outcomes(margins, _boards(ends, self._game.points).astype(np.float32))

    def preferences(self, lines: np.ndarray, depths: np.ndarray) -> np.ndarray:
        return _legal(self._starts(lines, depths), self._game.points)[:, :-1].astype(np.float32)

    def _starts(self, lines: np.ndarray, depths: np.ndarray) -> list[Position]:
        pairs = zip(lines, depths, strict=True)
        return [self._lines.end(line[:depth].tolist()) for line, depth in pairs]

    def _finished(self, position: Position) -> Position:
        """Play on at random. A game that outlasts its stated length is left as a draw."""
        for _ in range(self._longest):
            if position.result is not None:
                break
            position = self._game.after(position, self._random.choice(position.moves))
        return position


def _boards(positions: list[Position], points: int) -> np.ndarray:
    return np.frombuffer(b"".join(each.board for each in positions), np.int8).reshape(-1, points)


def _legal(positions: list[Position], points: int) -> np.ndarray:
    legal = np.zeros((len(positions), points + 1), bool)
    for row, position in zip(legal, positions, strict=True):
        row[position.moves] = True
    return legal
