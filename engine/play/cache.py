"""A bounded cache of evaluations, shared by all threads. A newcomer evicts its slot's owner."""

import threading

import numpy as np

DEFAULT_MEMORY = 128 << 20
SMALLEST_ROW = 64  # numbers; keeps the keys of tiny boards from outgrowing the rows


class EvaluationCache:
    def __init__(self, memory: int = DEFAULT_MEMORY) -> None:
        self._numbers = memory // np.dtype(np.float32).itemsize
        self._lock = threading.Lock()
        self._reshape(SMALLEST_ROW)

    def clear(self) -> None:
        with self._lock:
            self._reshape(self._rows.shape[1])

    def look_up(self, keys: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill in the rows that are known, and return the indices of the others."""
        with self._lock:
            if rows.shape[1] != self._rows.shape[1]:
                self._reshape(rows.shape[1])
            slots = keys % len(self._keys)
            known = self._keys[slots] == keys
            if known.any():
                rows[known] = self._rows[slots[known]]
        return np.flatnonzero(~known)

    def store(self, keys: np.ndarray, rows: np.ndarray) -> None:
        with self._lock:
            if rows.shape[1] == self._rows.shape[1]:
                slots = keys % len(self._keys)
                self._keys[slots], self._rows[slots] = keys, rows

    def _reshape(self, width: int) -> None:
        slots = max(self._numbers // max(width, SMALLEST_ROW), 1)
        self._keys = np.zeros(slots, np.int64)
        self._rows = np.empty((slots, width), np.float32)
