"""A bounded cache of evaluations, shared by all threads and board sizes. The oldest goes first.

Rows of any width are written one after another into a ring, with a hash table to find them. Hashing
straight to rows would have the first few evaluations touch all of the memory, which delays the
first move.
"""

import threading

import numpy as np

DEFAULT_MEMORY = 128 << 20
SMALLEST_ROW = 64  # numbers; keeps the keys of tiny boards from outgrowing the rows
SLOTS_PER_ROW = 4


class EvaluationCache:
    def __init__(self, memory: int = DEFAULT_MEMORY) -> None:
        self._lock = threading.Lock()
        self._allocate(max(memory // np.dtype(np.float32).itemsize, SMALLEST_ROW))

    def clear(self) -> None:
        with self._lock:
            self._empty()

    def look_up(self, keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill in the rows that are known, and return the indices of the others."""
        with self._lock:
            entries = self._slots.take(keys % len(self._slots))
            known = self._keys.take(entries) == keys
            if np.count_nonzero(known):
                starts, size = self._starts.take(entries), len(self._ring)
                known &= self._widths.take(entries) == rows.shape[1]
                known &= starts >= self._written - size
                rows[known] = self._rows(rows.shape[1])[starts[known] % size]
        return (~known).nonzero()[0]

    def store(self, keys: np.ndarray, rows: np.ndarray) -> None:
        width = rows.shape[1]
        with self._lock:
            if width > len(self._ring):
                self._allocate(width)
            while len(keys):
                count = self._append(keys, rows)
                keys, rows = keys[count:], rows[count:]

    def _append(self, keys: np.ndarray, rows: np.ndarray) -> int:
        """Store as many as fit before the ring or its entries wrap around. Returns how many."""
        size, width = len(self._ring), rows.shape[1]
        if self._written % size + width > size:
            self._written += -self._written % size
        start, first = self._written % size, self._stored % len(self._keys)
        count = min(len(keys), (size - start) // width, len(self._keys) - first)
        entries, end = slice(first, first + count), self._written + count * width
        self._ring[start : start + count * width] = rows[:count].ravel()
        self._keys[entries], self._widths[entries] = keys[:count], width
        self._starts[entries] = np.arange(self._written, end, width)
        self._slots.put(keys[:count] % len(self._slots), np.arange(first, first + count))
        self._stored, self._written = self._stored + count, end
        return count

    def _rows(self, width: int) -> np.ndarray:
        """A view of the ring, with a row for every place at which one could start."""
        shape, step = (max(len(self._ring) - width + 1, 0), width), self._ring.itemsize
        return np.ndarray(shape, self._ring.dtype, self._ring, strides=(step, step))

    def _allocate(self, numbers: int) -> None:
        self._ring = np.empty(numbers, np.float32)
        self._empty()

    def _empty(self) -> None:
        count = len(self._ring) // SMALLEST_ROW
        # By entry. A start counts all numbers ever written, so it tells whether its row survives.
        self._keys, self._starts = np.zeros(count, np.int64), np.zeros(count, np.int64)
        self._widths = np.zeros(count, np.int32)
        self._slots = np.zeros(SLOTS_PER_ROW * count, np.int32)
        self._stored = self._written = 0
