"""A bounded cache of evaluations, shared by all threads and board sizes. The oldest goes first.

Rows of any width are written one after another into a ring, with a hash table to find them. Hashing
straight to rows would have the first few evaluations touch all of the memory, which delays the
first move.
"""

import threading

import numpy as np

from engine.kernels import Record, field, kernel, subroutine

DEFAULT_MEMORY = 128 << 20
SMALLEST_ROW = 64  # numbers; keeps the entries of tiny boards from outgrowing the rows
SLOTS_PER_ROW = 4


class Entry(Record):
    key: int = field(np.int64)
    start: int = field(np.int64)  # among all numbers ever written, which tells if the row survives
    width: int = field(np.int64)


class EvaluationCache:
    def __init__(self, memory: int = DEFAULT_MEMORY) -> None:
        self._lock = threading.Lock()
        self._stored = self._written = 0  # rows, and numbers
        self._ring = np.empty(max(memory // np.float32().itemsize, SMALLEST_ROW), np.float32)
        self._empty()

    def clear(self) -> None:
        with self._lock:
            self._empty()

    def look_up(self, keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill in the rows that are known, and return the indices of the others."""
        keys, missing = _checked(keys, rows), np.empty(len(rows), np.intp)
        with self._lock:
            table = self._ring, self._entries, self._slots
            return missing[: _look_up(*table, self._written, keys, rows, missing)]

    def store(self, keys: np.ndarray, rows: np.ndarray) -> None:
        keys = _checked(keys, rows)
        with self._lock:
            if rows.shape[1] > len(self._ring):
                self._ring = np.empty(rows.shape[1], np.float32)
                self._empty()
            table = self._ring, self._entries, self._slots
            self._written = _store(*table, self._written, self._stored, keys, rows)
            self._stored += len(keys)

    def _empty(self) -> None:
        self._entries = Entry.array(len(self._ring) // SMALLEST_ROW)
        self._slots = np.zeros(SLOTS_PER_ROW * len(self._entries), np.int32)
        self._stored = self._written = 0


def _checked(keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if len(keys) != len(rows):
        raise ValueError("each row needs one key")
    return np.ascontiguousarray(keys, np.int64)  # another layout would be compiled in mid-game


@kernel
def _look_up(
    ring: np.ndarray,
    entries: np.ndarray,
    slots: np.ndarray,
    written: int,
    keys: np.ndarray,
    rows: np.ndarray,
    missing: np.ndarray,
) -> int:
    count, width = 0, rows.shape[1]
    for row in range(len(keys)):
        entry = entries[slots[keys[row] % len(slots)]]
        if entry.key == keys[row] and entry.width == width and entry.start >= written - len(ring):
            _copy(rows[row], ring[entry.start % len(ring) :], width)
        else:
            missing[count] = row
            count += 1
    return count


@kernel
def _store(
    ring: np.ndarray,
    entries: np.ndarray,
    slots: np.ndarray,
    written: int,
    stored: int,
    keys: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Write the rows into the ring, and return the new count of numbers written."""
    width = rows.shape[1]
    for row in range(len(keys)):
        if written % len(ring) + width > len(ring):  # a row does not wrap around
            written += -written % len(ring)
        index = slots[keys[row] % len(slots)] = (stored + row) % len(entries)
        entry = entries[index]
        entry.key, entry.start, entry.width = keys[row], written, width
        _copy(ring[written % len(ring) :], rows[row], width)
        written += width
    return written


@subroutine
def _copy(target: np.ndarray, source: np.ndarray, count: int) -> None:
    for index in range(count):
        target[index] = source[index]
