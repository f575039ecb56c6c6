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


def regions(mask: np.ndarray) -> Iterator[np.ndarray]:
    """A mask for each connected part, from the top left."""
    left = mask.copy()
    while left.any():
        region = np.zeros_like(mask)
        region.flat[left.argmax()] = True
        while (grown := adjacent(region) & left & ~region).any():
            region |= grown
        left &= ~region
        yield region
