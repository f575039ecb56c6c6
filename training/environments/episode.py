"""A finished game of self-play: its moves and targets, from which every input can be rebuilt."""

import hashlib
import json
import math
import zlib
from typing import Any, NamedTuple

import numpy as np

from engine.errors import MiaiError

MAX_BYTES = 1 << 24
LARGEST = float(np.finfo(np.float16).max)  # of the numbers that can be stored
_TYPES = {"moves": "<i2", "values": "<f2", "turns": "<i2", "policies": "<f2", "ownership": "i1"}
_TRACE_TYPES = {"planes": "<f2", "globals": "<f2", "legal": "?", "signs": "i1", "rewards": "<f4"}
_KEY_BYTES = 8

Terms = dict[str, Any]  # JSON: what varies from game to game, such as the komi or the opening


class Outcome(NamedTuple):
    """How a game ended, for Black. One that was not counted has only a winner."""

    winner: int  # 1, -1, or 0 for a draw
    score: float | None = None
    ownership: np.ndarray = np.zeros(0, np.int8)  # [points], or empty


class Frames(NamedTuple):
    """Pictures of one shape, as compressed bytes. Their keys are hashes, so each is kept once."""

    shape: tuple[int, ...]  # colours, height and width
    compressed: dict[int, bytes]  # a store gives a dictionary that reads from it when asked

    def add(self, frame: np.ndarray) -> int:
        """Keep a frame of uint8, and return its key."""
        data = frame.tobytes()
        key = int.from_bytes(hashlib.blake2b(data, digest_size=_KEY_BYTES).digest(), signed=True)
        if key not in self.compressed:
            self.compressed[key] = zlib.compress(data)
        return key

    def stacks(self, keys: np.ndarray) -> np.ndarray:
        """Turn keys [n, stack] into observations, uint8 [n, stack * colours, height, width]."""
        distinct, places = np.unique(keys, return_inverse=True)
        try:
            size = math.prod(self.shape)
            data = [
                zlib.decompressobj().decompress(self.compressed[k], size) for k in distinct.tolist()
            ]
            frames = np.frombuffer(b"".join(data), np.uint8).reshape(len(distinct), *self.shape)
        except (zlib.error, KeyError, ValueError):
            raise MiaiError("a stored frame is missing or damaged") from None
        return frames[places].reshape(len(keys), -1, *self.shape[1:])


class Trace(NamedTuple):
    """What was observed before each move and after the last, where the moves do not settle it."""

    planes: np.ndarray  # or, with `frames`, their keys [length + 1, stack]
    globals: np.ndarray
    legal: np.ndarray
    signs: np.ndarray
    rewards: np.ndarray  # [length]
    cut_short: bool = False  # by a time limit or the end of a piece: more rewards could come
    frames: Frames | None = None


class Episode(NamedTuple):
    """A game as it is stored, or a piece of a long one. The frames themselves are stored apart."""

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
            if self.trace.frames:
                header["frame"] = self.trace.frames.shape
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
            parts["frames"] = Frames(tuple(parts["frame"]), {}) if "frame" in parts else None
            is_traced = "cut_short" in parts
            parts["trace"] = Trace(*(parts[name] for name in Trace._fields)) if is_traced else None
            return Episode(*(parts[name] for name in Episode._fields))
        except (zlib.error, KeyError, TypeError, RecursionError) as error:
            raise ValueError(str(error)) from None


def _types(header: dict[str, Any]) -> dict[str, str]:
    if "frame" in header:
        return _TYPES | _TRACE_TYPES | {"planes": "<i8"}
    return _TYPES | _TRACE_TYPES if "cut_short" in header else _TYPES
