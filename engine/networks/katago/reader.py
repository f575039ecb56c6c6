"""The words and numbers of a KataGo model file.

The file is a stream of words. In the text form its weights are words too; in the binary form each
array is `@BIN@` followed by little-endian floats.
"""

import math
import re

import numpy as np

from engine.errors import MiaiError

_WORD = re.compile(rb"\s{0,100}(\S{1,200})(?:\s|\Z)")
_BINARY_MARK = re.compile(rb"\s{0,100}@BIN@")
_LONGEST_NUMBER = 64  # bytes, with the space after it
_NUMBERS_AT_ONCE = 4096
MAX_DIMENSION = 1 << 16


class Reader:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    def word(self) -> str:
        match = _WORD.match(self._data, self._at)
        if match is None:
            near_end = len(self._data) - self._at < _LONGEST_NUMBER
            raise _truncated() if near_end else self.damaged("no word")
        self._at = match.end()
        return match[1].decode("ascii", "replace")

    def number(self) -> float:
        word = self.word()
        try:
            number = float(word)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.damaged(f"{word[:20]!r} instead of a number")
        return number

    def integer(self, least: int = 0) -> int:
        number = self.number()
        if not (number.is_integer() and least <= number <= MAX_DIMENSION):
            raise self.damaged(f"an impossible count, {number:g},")
        return int(number)

    def sizes(self, count: int) -> list[int]:
        return [self.integer(least=1) for _ in range(count)]

    def reserved(self, count: int) -> None:
        """Pass over fields that KataGo keeps at zero until it has a use for them."""
        if any(self.number() for _ in range(count)):
            raise MiaiError("the network uses a KataGo feature newer than this version of Miai")

    def floats(self, *shape: int) -> np.ndarray:
        count = math.prod(shape)
        mark = _BINARY_MARK.match(self._data, self._at)
        values = self._binary(mark.end(), count) if mark else self._text(count)
        if not np.isfinite(values).all():
            raise self.damaged("a weight that is not finite")
        return values.reshape(shape)

    def damaged(self, found: str) -> MiaiError:
        return MiaiError(f"the KataGo network is damaged: it has {found} at byte {self._at}")

    def _binary(self, start: int, count: int) -> np.ndarray:
        self._at = start + count * np.dtype("<f4").itemsize
        if self._at > len(self._data):
            raise _truncated()
        return np.frombuffer(self._data, "<f4", count, start)

    def _text(self, count: int) -> np.ndarray:
        if count > len(self._data) - self._at:
            raise _truncated()
        values = np.empty(count, np.float32)
        for start in range(0, count, _NUMBERS_AT_ONCE):
            wanted = min(count - start, _NUMBERS_AT_ONCE)
            text = self._data[self._at : self._at + wanted * _LONGEST_NUMBER]
            words = text.split(maxsplit=wanted)
            if len(words) < wanted:
                raise _truncated()
            try:
                with np.errstate(over="ignore"):
                    values[start : start + wanted] = [float(word) for word in words[:wanted]]
            except ValueError:
                raise self.damaged("a weight that is not a number") from None
            self._at += len(text) - sum(map(len, words[wanted:]))
        return values


def _truncated() -> MiaiError:
    return MiaiError("the KataGo network is truncated")
