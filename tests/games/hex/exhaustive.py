"""An exhaustive solver for small boards. It uses the rules alone, so it can check cleverer code.

Each result comes with its proof: the empty cells that the winner needs. A move outside the proof
that refuted another move would be refuted in the same way, so it is not tried.
"""

from typing import NamedTuple

from engine.games.colour import Colour
from engine.games.hex.game import Hex

Stones = tuple[int, int]  # Black's and White's, a bit for each cell


class Solution(NamedTuple):
    move: int  # the bit of a winning move, or 0 if the mover loses
    proof: int


class Solver:
    """For one board size. It remembers every position, and takes seconds from 25 empty cells."""

    def __init__(self, width: int, height: int) -> None:
        self._stride = width + 1  # a spare column keeps shifts from wrapping round
        places = [(row, column) for row in range(height) for column in range(width)]
        self._bits = [1 << row * self._stride + column for row, column in places]
        self._all = sum(self._bits)
        self._edges = (
            (sum(self._bits[:width]), sum(self._bits[-width:])),
            (sum(self._bits[::width]), sum(self._bits[width - 1 :: width])),
        )

        def off_centre(move: int) -> float:
            down, across = places[move][0] - (height - 1) / 2, places[move][1] - (width - 1) / 2
            return down**2 + across**2 + 1.5 * down * across

        self._order = [self._bits[move] for move in sorted(range(len(places)), key=off_centre)]
        self._known: dict[tuple[Stones, int], Solution] = {}

    def winner(self, game: Hex) -> Colour:
        if game.winner:
            return game.winner
        wins = self._solve(self._stones(game), game.to_move - 1).move
        return game.to_move if wins else game.to_move.opponent

    def winning_moves(self, game: Hex) -> list[int]:
        """In a game that is not over."""
        stones, mover = self._stones(game), game.to_move - 1
        return [
            move
            for move, bit in enumerate(self._bits)
            if not bit & sum(stones) and not self._solve(_with(stones, mover, bit), 1 - mover).move
        ]

    def _stones(self, game: Hex) -> Stones:
        cells = list(zip(self._bits, game.stones().flat, strict=True))
        black, white = (sum(bit for bit, stone in cells if stone == colour) for colour in Colour)
        return black, white

    def _solve(self, stones: Stones, mover: int) -> Solution:
        if (stones, mover) not in self._known:
            self._known[stones, mover] = self._try_moves(stones, mover)
        return self._known[stones, mover]

    def _try_moves(self, stones: Stones, mover: int) -> Solution:
        empty = self._all & ~sum(stones)
        (near, far), (enemy_near, enemy_far) = (self._reach(stones, p) for p in (mover, 1 - mover))
        if enemy_near & enemy_far & stones[1 - mover]:
            return Solution(0, 0)
        if joining := _first(near & far & empty):
            return Solution(joining, joining)
        refutation = proof = _first(enemy_near & enemy_far & empty)
        untried = refutation or empty
        while untried:
            # The opponent's key point is ours.
            bit = refutation & untried or next(bit for bit in self._order if bit & untried)
            refutation, needed = self._solve(_with(stones, mover, bit), 1 - mover)
            if not refutation:
                return Solution(bit, needed | bit)
            untried, proof = untried & needed, proof | needed | bit
        return Solution(0, proof)

    def _reach(self, stones: Stones, player: int) -> list[int]:
        """For each of the player's edges: the cells on it, or beside a chain that touches it."""
        found = []
        for reach in self._edges[player]:
            while (wider := reach | self._beside(reach & stones[player])) != reach:
                reach = wider
            found.append(reach)
        return found

    def _beside(self, cells: int) -> int:
        row, slant = self._stride, self._stride - 1
        later = cells << 1 | cells << slant | cells << row
        return (later | cells >> 1 | cells >> slant | cells >> row) & self._all


def _with(stones: Stones, player: int, bit: int) -> Stones:
    return (stones[0], stones[1] | bit) if player else (stones[0] | bit, stones[1])


def _first(cells: int) -> int:
    return cells & -cells
