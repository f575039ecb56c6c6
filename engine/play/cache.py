"""A bounded cache of evaluations, shared by all threads. The oldest goes first.

Rows are filled in order, with a hash table to find them. Hashing straight to rows would have the
first few evaluations touch all of the memory, which delays the first move.
"""

import threading

import numpy as np

DEFAULT_MEMORY = 128 << 20
SMALLEST_ROW = 64  # numbers; keeps the keys of tiny boards from outgrowing the rows
SLOTS_PER_ROW = 4


class EvaluationCache:
    def __init__(self, memory: int = DEFAULT_MEMORY) -> None:
        self._numbers = np.empty(memory // np.dtype(np.float32).itemsize, np.float32)
        self._lock = threading.Lock()
        self._restart(SMALLEST_ROW)

    def clear(self) -> None:
        with self._lock:
            self._restart(self._rows.shape[1])

    def look_up(self, keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill in the rows that are known, and return the indices of the others."""
        with self._lock:
            if rows.shape[1] != self._rows.shape[1]:
                self._restart(rows.shape[1])
            places = self._places[keys % len(self._places)]
            known = self._keys[places] == keys
            if known.any():
                rows[known] = self._rows[places[known]]
        return np.flatnonzero(~known)

    def store(self, keys: np.ndarray, rows: np.ndarray) -> None:
        with self._lock:
            if rows.shape[1] == self._rows.shape[1]:
                places = np.arange(self._stored, self._stored + len(keys)) % len(self._keys)
                self._stored += len(keys)
                self._keys[places], self._rows[places] = keys, rows
                self._places[keys % len(self._places)] = places

    def _restart(self, width: int) -> None:
        if len(self._numbers) < max(width, SMALLEST_ROW):
            self._numbers = np.empty(max(width, SMALLEST_ROW), np.float32)
        count = len(self._numbers) // max(width, SMALLEST_ROW)
        self._rows = self._numbers[: count * width].reshape(count, width)
        self._keys = np.zeros(count, np.int64)
        self._places = np.zeros(SLOTS_PER_ROW * count, np.int32)
        self._stored = 0
