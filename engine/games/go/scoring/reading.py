"""Checking a list of dead stones by reading, since networks misjudge sekis and long races.

Only a proof changes the list. A chain comes off it if the opponent cannot capture it, moving first
and with ko threats, or could do so only by giving up a seki. A chain without two eyes goes on the
list if it is captured although it moves first and has the threats, and if that is safe to do.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.games.colour import Colour
from engine.games.go.features.eyes import LARGEST_DEAD_SHAPE
from engine.games.go.game import Go
from engine.games.go.regions import adjacent, flood, grown, regions
from engine.games.go.scoring.counting import count
from engine.games.go.tactics.fight import Fight, Prover

NODES_A_STONE, MOST_NODES = 800, 8000  # for one question
WIDENINGS = 4
POCKET = 8  # empty points: a space this small is read whole
SAFE_LIBERTIES = 3  # of a chain whose group has two eyes
SEKI_LIBERTIES = 6  # the most, with dame, of a chain that is suspected of being in a seki
SACRIFICE_LIBERTIES = 3  # the most for which every order of filling them is tried


class _Chain(NamedTuple):
    stones: np.ndarray  # bool [height, width]
    colour: Colour
    size: int
    liberties: tuple[int, ...]


def checked_dead(prover: Prover, game: Go, dead: np.ndarray) -> np.ndarray:
    """The `dead` stones, bool [height, width], corrected until the prover is spent."""
    if not all((game.stones() == colour).any() for colour in Colour):
        return dead  # as in the game that warms a player up, which must not wait for this kernel
    reader, dead = _Reader(prover, game), dead.copy()
    for chain in reader.chains_in(dead):
        dead[chain.stones] = not (reader.survives(chain) or reader.is_poisoned(chain, dead))
    in_seki = count(game.stones(), dead, game.rules).seki
    for chain in reader.chains_in(~dead & ~in_seki):
        reader.safe[chain.stones] = len(chain.liberties) >= SAFE_LIBERTIES
    for chain in reader.chains_in(in_seki):
        if reader.dies(chain) and not reader.is_poisoned(chain, dead):
            # A nakade's stones can be captured too, but so can the group around them.
            captors = (each for each in reader.enemies_of(chain) if each.size > chain.size)
            dead[chain.stones] = all(map(reader.survives, captors))
    return dead


class _Reader:
    """Questions about the chains of one position. An answer is True only if it is proved."""

    def __init__(self, prover: Prover, game: Go) -> None:
        self._prover, self._stones = prover, game.stones()
        self.safe = game.pass_alive() != 0  # points that are left out of every fight
        chains = [
            _Chain(stones, colour, int(stones.sum()), tuple(np.flatnonzero(liberties).tolist()))
            for colour in Colour
            for stones in regions((self._stones == colour) & ~self.safe)
            for liberties in [adjacent(stones) & (self._stones == 0)]
        ]
        spaces = regions(self._stones == 0)
        self._pockets = sum(each * (each.sum() <= POCKET) for each in spaces) * ~self.safe > 0
        self._chains = sorted(chains, key=lambda chain: -chain.size)  # as time may run out

    def chains_in(self, mask: np.ndarray) -> list[_Chain]:
        """Those that are not safe, the largest first."""
        doubtful = mask & ~self.safe
        return [chain for chain in self._chains if doubtful[chain.stones].any()]

    def enemies_of(self, chain: _Chain) -> list[_Chain]:
        return self.chains_in(adjacent(chain.stones) & ~chain.stones)

    def survives(self, chain: _Chain) -> bool:
        return self._wins(chain.colour, chain)

    def dies(self, chain: _Chain) -> bool:
        return self._wins(chain.colour.opponent, chain)

    def is_poisoned(self, chain: _Chain, dead: np.ndarray) -> bool:
        """Whether capturing it would cost the life of a larger chain, which lives as it stands."""
        if len(chain.liberties) > SACRIFICE_LIBERTIES:
            return False
        return any(
            self.survives(captor) and self._is_fatal(captor, chain, ())
            for captor in self.enemies_of(chain)
            if captor.size > chain.size and len(captor.liberties) <= SEKI_LIBERTIES
            if not dead[captor.stones].any()
        )

    def _is_fatal(self, captor: _Chain, chain: _Chain, line: tuple[int, ...]) -> bool:
        """Whether the captor dies at some point, in whatever order it takes the liberties."""
        left = [move for move in chain.liberties if move not in line]
        return bool(left) and all(
            self._wins(chain.colour, captor, (*line, move), chain)
            or self._is_fatal(captor, chain, (*line, move, self._stones.size))
            for move in left
        )

    def _wins(
        self,
        claimant: Colour,
        chain: _Chain,
        line: tuple[int, ...] = (),
        involved: _Chain | None = None,
    ) -> bool:
        """Whether the claimant wins the fight for a chain, if the opponent begins with this line.

        Ever wider regions are tried. All that lies around one is given to the opponent, who also
        has the ko threats, unless the line is the start of a capture.
        """
        opponent, prover = claimant.opponent, self._prover
        target, decisive = int(chain.stones.argmax()), LARGEST_DEAD_SHAPE + 1
        nodes = min(NODES_A_STONE * chain.size, MOST_NODES)
        for region in self._regions(chain.stones | (involved or chain).stones):
            if prover.is_spent:
                break
            is_kept = region | self.safe & (self._stones != 0)
            stones = np.where(is_kept, self._stones, opponent).astype(np.int8)
            prover.pose(Fight(stones, opponent, target, region, decisive=decisive))
            if line and not prover.prove(line[:-1], nodes=1).legal.flat[line[-1]]:
                return True
            if prover.prove(line, None if line else opponent, nodes=nodes).winner is claimant:
                return True
        return False

    def _regions(self, stones: np.ndarray) -> Iterator[np.ndarray]:
        """First the chains that have no liberty elsewhere are let in, and then the weak ones."""
        empty = self._stones == 0
        region = grown(stones, 1, empty)
        for step in range(WIDENINGS):
            before = region
            region = region | flood(region, self._pockets)
            for chain in self.chains_in(region | adjacent(region)):
                is_inside = region.flat[list(chain.liberties)].all()
                if is_inside or (step and len(chain.liberties) <= SEKI_LIBERTIES):
                    region = region | grown(chain.stones, 1, empty)
            if not step or (region != before).any():
                yield region
