"""Depth-first search with a transposition table and proof sets (Hayward et al. 2005).

Each result comes with its proof: the empty cells that the winner needs. A move outside the proof
that refuted another move would be refuted in the same way, so it is not tried.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.errors import MiaiError
from engine.games.colour import Colour
from engine.games.hex.board import EMPTY
from engine.games.hex.game import Hex
from engine.games.hex.solver.circuit import Circuit
from engine.games.hex.solver.survey import Children, Surveyor

MAX_REMEMBERED = 1_000_000  # positions, of about 500 bytes each


class TooHardError(MiaiError):
    """The solver has used up its `effort`."""


class Proof(NamedTuple):
    winner: Colour
    cells: np.ndarray  # the loser may be given every other empty cell


class Solver:
    """Solves positions of one board size. One question may expand `effort` positions."""

    def __init__(self, width: int, height: int, effort: float = math.inf) -> None:
        self.expanded = 0
        self._shape, self._effort, self._limit = (height, width), effort, effort
        self._surveyor, self._circuit = Surveyor(width, height), Circuit(width, height)
        self._known: dict[tuple[bytes, Colour], Proof] = {}

    def prove(self, game: Hex) -> Proof:
        return self._after(self._begin(game), game.to_move.opponent, game.pass_move)

    def winning_moves(self, game: Hex) -> Iterator[int]:
        """The likeliest first."""
        stones, mover = self._begin(game), game.to_move
        untried = stones == EMPTY
        for move in np.argsort(-self._currents(stones), kind="stable").tolist():
            if untried[move]:
                winner, cells = self._after(stones, mover, move)
                if winner is mover:
                    yield move
                else:
                    untried &= cells

    def _begin(self, game: Hex) -> np.ndarray:
        stones = game.stones()
        if stones.shape != self._shape:
            raise ValueError("the solver is for a board of another size")
        self._limit = self.expanded + self._effort
        return stones.ravel()

    def _after(self, stones: np.ndarray, mover: Colour, move: int) -> Proof:
        children = self._surveyor.survey(stones, int(mover), np.array([move]), stones == EMPTY)
        return self._child(children, 0, mover.opponent)

    def _child(self, children: Children, row: int, mover: Colour) -> Proof:
        """A proof for the parent's board, on which the cells filled in since are still empty."""
        if children.winners[row] != EMPTY:
            winner, cells = Colour(children.winners[row]), children.carriers[row]
        else:
            key = children.stones[row].tobytes(), mover
            if key not in self._known:
                if len(self._known) >= MAX_REMEMBERED:
                    self._known.clear()
                self._known[key] = self._expand(
                    children.stones[row], mover, children.replies[row], children.carriers[row]
                )
            winner, cells = self._known[key]
        return Proof(winner, cells | (children.claims[row] == int(winner)))

    def _expand(
        self, stones: np.ndarray, mover: Colour, untried: np.ndarray, threats: np.ndarray
    ) -> Proof:
        self.expanded += 1
        if self.expanded > self._limit:
            raise TooHardError(f"the position was not solved in {self._effort:,} steps")
        currents, moves = self._currents(stones), np.flatnonzero(untried)
        moves = moves[np.argsort(-currents[moves], kind="stable")]
        children = self._surveyor.survey(stones, int(mover), moves, untried)
        if (wins := children.winners == int(mover)).any():
            return self._child(children, int(wins.argmax()), mover.opponent)
        needed = threats | children.carriers[children.winners != EMPTY].any(axis=0)
        # A strong move that leaves few replies is the quickest to prove.
        promise = currents[moves] / (1 + children.replies.sum(axis=1))
        for row in np.argsort(-promise, kind="stable").tolist():
            if untried[moves[row]]:
                proof = self._child(children, row, mover.opponent)
                if proof.winner is mover:
                    return proof
                untried &= proof.cells
                needed |= proof.cells
        return Proof(mover.opponent, needed)

    def _currents(self, stones: np.ndarray) -> np.ndarray:
        # Rounded, so that symmetric cells tie, and every machine breaks the tie alike.
        return self._circuit.currents(stones).round(4)
