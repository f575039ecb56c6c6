"""The classical player: depth-limited negamax with alpha-beta pruning, for any game.

It deepens a ply at a time. Each position's best move so far is tried first, and then the moves
that have most often cut a search off (Schaeffer's history heuristic). Values are for the player to
move, and a pass counts as a ply.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from engine.games.game import Game

WIN = 1e9  # beyond any evaluation
HASTE = 0.001  # what a win gains by coming a ply sooner: never as much as a point of the score
MAX_ENTRIES = 200_000  # of the transposition table, which then takes about 50 MB

Evaluate = Callable[[Game], float]  # Black's advantage, in any unit


class Choice(NamedTuple):
    """What a search has found."""

    variation: tuple[int, ...]  # the best move, and the play expected after it
    value: float
    depth: int  # to which that move was searched


class _Entry(NamedTuple):
    """A position in the transposition table: bounds on its value at one depth."""

    depth: int
    lower: float
    upper: float
    variation: tuple[int, ...]


class _StoppedError(Exception):
    """Unwinds a search whose time is up."""


def leaf_value(game: Game, depth: int, evaluate: Evaluate) -> float:
    """Value a position that is not searched further, though `depth` plies may have been left."""
    if (result := game.result()) is None:
        return game.to_move.sign * evaluate(game)
    return game.to_move.sign * (float(np.sign(result)) * (WIN + HASTE * depth) + result)


class AlphaBeta:
    """One search of one position. `should_stop` is asked at every node."""

    def __init__(
        self, game: Game, evaluate: Evaluate, should_stop: Callable[[], bool] = lambda: False
    ) -> None:
        self.nodes = 0
        self._game, self._evaluate, self._should_stop = game, evaluate, should_stop
        self._table: dict[int, _Entry] = {}
        self._cut_offs = {sign: [0] * (game.points + 1) for sign in (1, -1)}

    def search(self, moves: Sequence[int], depth: int) -> Choice:
        """Choose among these moves. If it is stopped, it answers with the best so far."""
        best, values = Choice((moves[0],), 0.0, 0), dict.fromkeys(moves, 0.0)
        try:
            for plies in range(1, depth + 1):
                alpha = -math.inf
                # The last best move comes first, so an unfinished round can only improve on it.
                for move in sorted(moves, key=lambda m: (m != best.variation[0], -values[m])):
                    values[move], line = self._try(self._game, move, plies, alpha, math.inf)
                    if values[move] > alpha:
                        alpha, best = values[move], Choice(line, values[move], plies)
        except _StoppedError:
            pass
        return best

    def _try(
        self, game: Game, move: int, depth: int, alpha: float, beta: float
    ) -> tuple[float, tuple[int, ...]]:
        child = game.copy()
        child.play(move)
        value, line = self._negamax(child, depth - 1, -beta, -alpha)
        return -value, (move, *line)

    def _negamax(
        self, game: Game, depth: int, alpha: float, beta: float
    ) -> tuple[float, tuple[int, ...]]:
        """Find a value and its line. A value outside the window is only a bound on the true one."""
        if self._should_stop():
            raise _StoppedError
        self.nodes += 1
        if depth == 0 or game.is_over:
            return leaf_value(game, depth, self._evaluate), ()

        legal = game.legal_moves()
        known = self._table.get(key := _key(game, legal))
        # A deeper value would serve too, but then the depth would no longer define the player.
        if known and known.depth == depth:
            if known.lower >= beta or known.lower == known.upper:
                return known.lower, known.variation
            if known.upper <= alpha:
                return known.upper, known.variation

        cut_offs, first = self._cut_offs[game.to_move.sign], known.variation[0] if known else None
        best, variation = -math.inf, tuple[int, ...]()
        for move in sorted(
            np.flatnonzero(legal).tolist(), key=lambda m: (m != first, -cut_offs[m])
        ):
            value, line = self._try(game, move, depth, max(alpha, best), beta)
            if value > best:
                best, variation = value, line
            if best >= beta:
                cut_offs[move] += depth * depth
                break

        if known or len(self._table) < MAX_ENTRIES:
            lower, upper = best if best > alpha else -math.inf, best if best < beta else math.inf
            self._table[key] = _Entry(depth, lower, upper, variation)
        return best, variation


def _key(game: Game, legal: np.ndarray) -> int:
    """Hash a position. Of Go's history, only a ko and a last pass count, and not superko."""
    has_passed = game.history[-1].move == game.pass_move
    return hash((game.stones().tobytes(), game.to_move, legal.tobytes(), has_passed))
