"""Neighbours and connected regions of boolean [height, width] masks."""

from collections.abc import Iterator

import numpy as np


def adjacent(mask: np.ndarray) -> np.ndarray:
    """The points next to a point of the mask."""
    beside = np.zeros_like(mask)
    beside[1:] |= mask[:-1]
    beside[:-1] |= mask[1:]
    beside[:, 1:] |= mask[:, :-1]
    beside[:, :-1] |= mask[:, 1:]
    return beside


def grown(mask: np.ndarray, steps: int, room: np.ndarray | bool = True) -> np.ndarray:
    """The mask, and the points that so many steps through `room` reach from it."""
    for _ in range(steps):
        mask = mask | adjacent(mask) & room
    return mask


def regions(mask: np.ndarray) -> Iterator[np.ndarray]:
    """A mask for each connected part, from the top left."""
    left = mask.copy()
    while left.any():
        seed = np.zeros_like(mask)
        seed.flat[left.argmax()] = True
        region = flood(seed, left)
        left &= ~region
        yield region


def flood(seed: np.ndarray, room: np.ndarray) -> np.ndarray:
    """The connected parts of `room` that hold a point of `seed`."""
    height, width = room.shape
    stride, allowed = width + 1, _bits(room)
    before, reached = 0, _bits(seed) & allowed
    while reached != before:  # on one long integer, a step is many times faster than on an array
        before = reached
        reached |= (before << 1 | before >> 1 | before << stride | before >> stride) & allowed
    packed = np.frombuffer(reached.to_bytes(height * stride // 8 + 1, "little"), np.uint8)
    flat = np.unpackbits(packed, count=height * stride, bitorder="little")
    return flat.reshape(height, stride)[:, :-1] > 0


def _bits(mask: np.ndarray) -> int:
    """A bit for each point, and a spare one after each row."""
    padded = np.zeros((mask.shape[0], mask.shape[1] + 1), bool)
    padded[:, :-1] = mask
    return int.from_bytes(np.packbits(padded, bitorder="little").tobytes(), "little")
