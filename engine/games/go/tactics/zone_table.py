"""Recent proofs, kept by the stones in their relevance zones (Shih and others, arXiv 2512.21365).

A position that agrees with one of them in its zone has the same result, with no search. One that
nearly agrees with a win is likely won by the same move.

Every position is compared with all of them. That is quick, because a sketch of 64 points is
compared first, in a loop that the compiler turns into vector instructions.
"""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from engine.games.go.board import BLACK, WHITE
from engine.games.go.tactics.points import AREA, SIDE, Points, store
from engine.games.go.tactics.region import State
from engine.games.go.tactics.table import POSITION, Finding
from engine.kernels import Record, copy_record, field, subroutine

SKETCH = 64  # points
# Proofs that took so many nodes have a ring of their own, so that cheap ones cannot push them out.
TIERS = (3, 20, 150)
RING = 256
KEPT = len(TIERS) * RING
UNLIKE = SKETCH + 1  # a distance


class ZoneProof(Record):
    zone: Points = field(Points)
    black: Points = field(Points)  # in the zone
    white: Points = field(Points)
    finding: Finding = field(Finding)


class Shelf(Record):
    """The wins, or the losses, of one colour to move. The first arrays are sketches."""

    zones: np.ndarray = field(np.int64, KEPT)
    blacks: np.ndarray = field(np.int64, KEPT)
    whites: np.ndarray = field(np.int64, KEPT)
    terms: np.ndarray = field(np.int64, KEPT)  # a key less its stones
    added: np.ndarray = field(np.int64, len(TIERS))
    proofs: np.ndarray = field(ZoneProof, KEPT)


class ZoneTable(Record):
    sketched: np.ndarray = field(np.int64, SKETCH)  # the points that are likeliest to change
    wins: np.ndarray = field(Shelf, WHITE + 1)  # by mover
    losses: np.ndarray = field(Shelf, WHITE + 1)


@subroutine
def sketch(table: ZoneTable, points: Points) -> int:
    """A bit for each of the sketched points that is in the set, which a record must hold."""
    bits = 0
    for index in range(SKETCH):
        point = table.sketched[index] & (AREA - 1)  # so that the compiler knows its sign
        bits |= (points.rows[point // SIDE] >> (point % SIDE) & 1) << index
    return bits


@subroutine
def keep(table: ZoneTable, state: State, key: int, finding: Finding, zone: Points) -> None:
    """Add a solved position, unless its proof was trivial."""
    tier = -1
    for least in TIERS:
        tier += finding.work >= least
    if tier < 0:
        return
    shelf = table.wins[state.mover] if finding.proof == 0 else table.losses[state.mover]
    index = tier * RING + shelf.added[tier] % RING
    shelf.added[tier] += 1
    proof = shelf.proofs[index]
    store(proof.zone, zone)
    store(proof.black, zone & state.stones[BLACK])
    store(proof.white, zone & state.stones[WHITE])
    copy_record(proof.finding, finding)
    shelf.zones[index], shelf.terms[index] = sketch(table, proof.zone), key ^ state.hash
    shelf.blacks[index], shelf.whites[index] = (
        sketch(table, proof.black),
        sketch(table, proof.white),
    )


@subroutine
def nearest(shelf: Shelf, black: int, white: int, terms: int) -> tuple[int, int]:
    """The distance and the index of the proof whose zone differs least from these sketches."""
    best, general = UNLIKE * KEPT, terms & POSITION
    for index in range(KEPT):
        changed = (shelf.blacks[index] ^ black | shelf.whites[index] ^ white) & shelf.zones[index]
        is_other = (shelf.terms[index] != terms) & (shelf.terms[index] != general)
        best = min(best, (_count_bits(changed) + UNLIKE * is_other) * KEPT + index)
    return best // KEPT, best % KEPT


@subroutine
def agrees(proof: ZoneProof, state: State) -> bool:
    black, white = proof.zone & state.stones[BLACK], proof.zone & state.stones[WHITE]
    return black == proof.black and white == proof.white


@intrinsic
def _count_bits(_context: Any, word: Any) -> Any:
    return numba.int64(word), lambda _context, builder, _types, words: builder.ctpop(words[0])
