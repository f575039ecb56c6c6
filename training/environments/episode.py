"""A finished game of self-play: its moves and targets, from which every input can be rebuilt."""

import json
import zlib
from typing import Any, NamedTuple

import numpy as np

MAX_BYTES = 1 << 24
LARGEST = float(np.finfo(np.float16).max)  # of the numbers that can be stored
_TYPES = {"moves": "<i2", "values": "<f2", "turns": "<i2", "policies": "<f2", "ownership": "i1"}
_TRACE_TYPES = {"planes": "<f2", "globals": "<f2", "legal": "?", "signs": "i1", "rewards": "<f4"}

Terms = dict[str, Any]  # JSON: what varies from game to game, such as the komi or the opening


class Outcome(NamedTuple):
    """How a game ended, for Black. One that was not counted has only a winner."""

    winner: int  # 1, -1, or 0 for a draw
    score: float | None = None
    ownership: np.ndarray = np.zeros(0, np.int8)  # [points], or empty


class Trace(NamedTuple):
    """What was observed before each move and after the last, where the moves do not settle it."""

    planes: np.ndarray
    globals: np.ndarray
    legal: np.ndarray
    signs: np.ndarray
    rewards: np.ndarray  # [length]
    cut_short: bool = False  # by a time limit, so that more rewards could have come


class Episode(NamedTuple):
    """A game as it is stored."""

    terms: Terms
    moves: np.ndarray  # [length]
    values: np.ndarray  # [length] what the search expected for Black before each move
    turns: np.ndarray  # [positions] the moves that had a full search, and are learned from
    policies: np.ndarray  # [positions, moves] their targets
    outcome: Outcome
    # If nobody could resign: the lowest value at which a player who did not lose might have.
    closest_call: float | None
    trace: Trace | None = None

    def returns(self, td_lambda: float) -> np.ndarray:
        """Return Black's TD(lambda) targets: the result, blended with later search values."""
        returns, later = np.empty(len(self.values)), float(self.outcome.winner)
        for turn, value in reversed(list(enumerate(self.values.tolist()))):
            returns[turn] = later = td_lambda * later + (1 - td_lambda) * value
        return returns

    def pack(self) -> bytes:
        """Encode the episode as a line of JSON and then the arrays, compressed with a checksum."""
        parts = self._asdict() | self.outcome._asdict()
        parts["values"] = np.clip(self.values, -LARGEST, LARGEST)
        header = {name: parts[name] for name in ("terms", "winner", "score", "closest_call")}
        if self.trace:
            parts |= self.trace._asdict()
            header["cut_short"] = self.trace.cut_short
        arrays = {name: np.asarray(parts[name], kind) for name, kind in _types(header).items()}
        header["shapes"] = {name: array.shape for name, array in arrays.items()}
        body = b"".join(array.tobytes() for array in arrays.values())
        return zlib.compress(json.dumps(header).encode() + b"\n" + body)

    @staticmethod
    def unpack(data: bytes) -> "Episode":
        """Decode an episode, or raise ValueError if the data is damaged."""
        try:
            stream = zlib.decompressobj()
            line, _, body = stream.decompress(data, MAX_BYTES).partition(b"\n")
            if not stream.eof:
                raise ValueError("it is cut short, or too long")
            parts, offset = json.loads(line), 0
            for name, kind in _types(parts).items():
                parts[name] = np.ndarray(parts["shapes"][name], kind, body, offset)
                offset += parts[name].nbytes
            parts["outcome"] = Outcome(*(parts[name] for name in Outcome._fields))
            is_traced = "cut_short" in parts
            parts["trace"] = Trace(*(parts[name] for name in Trace._fields)) if is_traced else None
            return Episode(*(parts[name] for name in Episode._fields))
        except (zlib.error, KeyError, TypeError, RecursionError) as error:
            raise ValueError(str(error)) from None


def _types(header: dict[str, Any]) -> dict[str, str]:
    return _TYPES | _TRACE_TYPES if "cut_short" in header else _TYPES
