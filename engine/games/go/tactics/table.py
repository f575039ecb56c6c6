"""The transposition table of the proof search, and what it keeps about a position."""

import numpy as np

from engine.games.go.tactics.points import Points
from engine.kernels import Record, field, subroutine

WAYS = 4  # places in which a position may be kept
NO_LOOP = 1 << 14
# A key's high bits tell the ko threats. They are 0 for a result that holds whatever the threats.
POSITION_BITS = 56
POSITION = (1 << POSITION_BITS) - 1


class Finding(Record):
    """What is known of a position, for the player to move."""

    # Estimates of the work needed to prove a win, and a loss. One is 0 once that is done.
    proof: float = field(np.float32)
    disproof: float = field(np.float32)
    work: int = field(np.int32)  # nodes spent on it
    move: int = field(np.int16)  # that wins, or looks best
    # The depth of the earliest position whose repetition the result relies on, or NO_LOOP.
    loop: int = field(np.int16)
    advice: int = field(np.int16)  # the row that holds the network's priors, or 0
    needs_ko: bool = field(np.bool_)  # whether other ko threats might change it


class Entry(Record):
    key: int = field(np.int64)
    path: int = field(np.int32)  # a hash of the way here, which matters only with a loop
    finding: Finding = field(Finding)


BYTES_PER_ENTRY = Entry.layout.itemsize + Points.layout.itemsize  # with its zone


@subroutine
def is_solved(finding: Finding) -> bool:
    return finding.proof == 0 or finding.disproof == 0


@subroutine
def slot_for(entries: np.ndarray, key: int) -> int:
    """The place of this key, or else the one whose loss wastes least. The length is 2 ** n."""
    start = key & (len(entries) - WAYS)
    cheapest = start
    for slot in range(start, start + WAYS):
        if is_about(entries[slot], key):
            return slot
        if entries[slot].finding.work < entries[cheapest].finding.work:
            cheapest = slot
    return cheapest


@subroutine
def is_about(entry: Entry, key: int) -> bool:
    return entry.key == key or entry.key == key & POSITION
