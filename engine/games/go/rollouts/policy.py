"""The rollout policy's file: a line that states the format, then each feature's logit, deflated."""

import functools
import zlib
from pathlib import Path

import numpy as np

from engine.errors import MiaiError
from engine.games.go.rollouts.features import ABSENT, FEATURES, FIRST_DOUBT, FORBIDDEN

MARK, FORMAT_VERSION = b"miai.rollouts", 1
LOGIT_STEP = 0.05  # a logit is one signed byte, which also keeps a lottery from overflowing
MAX_BYTES = 2 * FEATURES


def pack(logits: np.ndarray) -> bytes:
    """The contents of a file, from float [FEATURES]."""
    limits = np.iinfo(np.int8)
    steps = np.round(logits / LOGIT_STEP).clip(limits.min, limits.max).astype(np.int8)
    return b"%s %d\n" % (MARK, FORMAT_VERSION) + zlib.compress(steps.tobytes())


def unpack(data: bytes) -> np.ndarray:
    """float32 [FEATURES]: the weights."""
    header, _, body = data.partition(b"\n")
    if not header.startswith(MARK):
        raise MiaiError("this is not a rollout policy")
    if header != b"%s %d" % (MARK, FORMAT_VERSION):
        raise MiaiError(f"this version of Miai reads only format {FORMAT_VERSION}")
    inflater = zlib.decompressobj()
    try:
        steps = np.frombuffer(inflater.decompress(body, FEATURES + 1), np.int8)
    except zlib.error:
        raise MiaiError("the file is damaged") from None
    if len(steps) != FEATURES or not inflater.eof:
        raise MiaiError("the file is damaged")
    weights = np.exp(steps * np.float32(LOGIT_STEP))
    weights[ABSENT], weights[FORBIDDEN] = 1, 0
    weights[FIRST_DOUBT:] = weights[FIRST_DOUBT:].clip(max=1)  # they serve as chances
    return weights


@functools.lru_cache(maxsize=1)
def load_policy(path: Path) -> np.ndarray:
    try:
        if path.exists() and not path.is_file():
            raise MiaiError("this is not a file")
        with path.open("rb") as file:
            return unpack(file.read(MAX_BYTES))
    except (OSError, ValueError, MiaiError) as error:
        raise MiaiError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
